"""Finds the sources of error behind gvars and pyerrors' Obs, and remembers whose they are."""

import secrets
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.error_sources import Chain, ErrorSource, Named, Parameter, Window, square_root
from hlbl._support.errors import warn
from hlbl._support.labels import Labels
from hlbl._support.uncertain import GAMMA_SETTINGS, is_obs


@dataclass
class Block:
    """Primary gvars that are correlated with each other, and with no others. They have the mean zero here."""

    name: str
    indices: list[int]
    primaries: Any
    covariance: Array
    root: Array
    text: str = ""
    title: str = ""


# A gvar has no identity beyond its process. So each block gets a token, which is saved with the results.
BLOCKS: dict[str, Block] = {}
_BLOCK_OF: dict[tuple[Any, int], Block] = {}
# The primaries that stand for our own sources, in converted results.
STAND_INS: set[tuple[Any, int]] = set()


def sources_of(number: Any, category: str) -> Iterator[ErrorSource]:
    """Of one gvar or Obs."""
    return _sources_of_obs(number, category) if is_obs(number) else _sources_of_gvar(number, category)


def give_name(number: Any, name: str) -> None:
    """Says that this new gvar is the same as all others of that name, in any process."""
    for block in blocks_of(number):
        block.name = name
        BLOCKS.setdefault(name, block)


def give_title(number: Any, title: str) -> None:
    """Says what a gvar is used as, for budgets. Its first use counts."""
    for block in blocks_of(number) if hasattr(number, "internaldata") else ():
        block.title = block.title or title


def blocks_of(number: Any) -> list[Block]:
    _, slopes, matrix = number.internaldata
    found = {}
    for index in slopes.indices().tolist():
        if (matrix, index) not in _BLOCK_OF:
            _add_block(matrix, index)
        found[id(_BLOCK_OF[matrix, index])] = _BLOCK_OF[matrix, index]
    for block in found.values():
        # A derived number serves only until the primary one itself is seen.
        if not block.text or (len(block.indices) == 1 and number.is_primary()):
            block.text = f"{number.mean:.9g} +- {number.sdev:.9g}"
    return list(found.values())


def _add_block(matrix: Any, first: int) -> None:
    import gvar

    primaries, waiting = {}, {first}
    while waiting:
        index = waiting.pop()
        primaries[index] = gvar.gvar(0.0, ([1.0], [index]), matrix)
        partners = matrix.dot(primaries[index].internaldata[1]).indices().tolist()
        waiting |= set(partners) - set(primaries)
    if any((matrix, index) in _BLOCK_OF for index in primaries):
        warn(
            "a gvar was made to correlate with one that hlbl had used already; results do not keep that link"
        )
    indices = sorted(primaries)
    numbers = np.array([primaries[index] for index in indices])
    covariance = np.atleast_2d(gvar.evalcov(numbers))
    block = Block(f"parameter {secrets.token_hex(6)}", indices, numbers, covariance, square_root(covariance))
    BLOCKS[block.name] = block
    _BLOCK_OF.update({(matrix, index): block for index in indices})


def _sources_of_gvar(number: Any, category: str) -> Iterator[ErrorSource]:
    _, slopes, matrix = number.internaldata
    slope_of = dict(zip(slopes.indices().tolist(), slopes.values().tolist(), strict=True))
    if any((matrix, index) in STAND_INS for index in slope_of):
        warn("a gvar that comes from a result counts as independent of hlbl's results; use the result itself")
    for block in blocks_of(number):
        shifts = block.root @ [slope_of.get(index, 0.0) for index in block.indices]
        yield Named(
            category, shifts, block.name, Parameter("gvar", block.covariance, block.text, title=block.title)
        )


def samples_of(obs: Any, ensemble: str) -> tuple[Labels, Array]:
    """The configurations, and how far each one's value is from their common mean."""
    replicas = sorted(obs.e_content[ensemble], key=lambda name: name.partition("|")[2])
    labels = Labels((name.partition("|")[2], int(number)) for name in replicas for number in obs.idl[name])
    # The deltas are about the mean of each replica.
    deltas = np.concatenate([obs.deltas[name] + (obs.r_values[name] - obs.value) for name in replicas])
    return labels, deltas - deltas.mean()


def _sources_of_obs(obs: Any, category: str) -> Iterator[ErrorSource]:
    for name in obs.mc_names:
        labels, deltas = samples_of(obs, name)
        window = Window(*(_setting(obs, setting, name) for setting in GAMMA_SETTINGS))
        yield Chain(category, deltas / len(labels), name, labels, window)
    for name, part in obs.covobs.items():
        yield Named(
            category, square_root(part.cov) @ part.grad.ravel(), name, Parameter("pyerrors", part.cov)
        )


def _setting(obs: Any, setting: str, ensemble: str) -> float:
    """That of its last analysis, or else the one that pyerrors would choose."""
    chosen = getattr(obs, f"{setting}_dict") | getattr(obs, setting, {})
    return float(chosen.get(ensemble, getattr(obs, f"{setting}_global")))


def no_attribute(owner: Any, name: str) -> AttributeError:
    """`Obs * x` does not yield to x, but ends by asking it for its shape."""
    hint = "; if an Obs is the factor, write it on the right" if name == "shape" else ""
    return AttributeError(f"{type(owner).__name__!r} object has no attribute {name!r}{hint}")


def outrank_gvars(kind: type) -> None:
    """Makes `gvar * x` call `x.__rmul__`. Otherwise gvar takes float(x), and the error of x is lost.

    gvar yields to the types in a list of its own, and to no protocol.
    """
    with suppress(ImportError):
        from gvar import _gvarcore

        yields_to = getattr(_gvarcore, "_ARRAY_TYPES", [])
        if kind not in yields_to:
            yields_to.append(kind)
