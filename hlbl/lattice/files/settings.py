"""The settings of a production, as `run_sums` gets them and as a header stores them."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hlbl._support.arrays import whole_number
from hlbl.lattice.factors import Normalisation, prefactor
from hlbl.lattice.files.inputs import BY_VERTEX, Pattern, PatternError, PropagatorPattern
from hlbl.lattice.files.stores import Raw
from hlbl.lattice.files.sums_file import digest
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.quarks.conventions import Convention, named
from hlbl.models.flavours import is_pair, names_of
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant

# The correlators of each method.
ROLES: dict[Any, tuple[str, ...]] = {1: ("pihat",), 2: ("moment", "plain"), "2+2": ("from_origin", "from_y")}
# All sums of one ensemble and diagram share these settings. The rest says how the correlators were stored.
MEANING = (
    "method",
    "geometry",
    "factors",
    "skip_sites",
    "skip_contact",
    "bins",
    "name",
    "flavours",
    "twisted",
)


@dataclass(frozen=True)
class Storage:
    """The pattern and the layout of each correlator. Relative paths start at `folder`, if there is one."""

    inputs: dict[str, str]
    layouts: dict[str, str | None]
    fixed: dict[str, int]
    raw: Raw | None
    folder: str = ""

    @classmethod
    def of_header(cls, settings: dict[str, Any]) -> "Storage":
        raw = settings.get("raw") and Raw(*settings["raw"])
        return cls(
            settings["inputs"], settings["layouts"], settings["fixed"], raw, settings.get("folder", "")
        )

    @property
    def has_propagators(self) -> bool:
        return "propagators" in self.inputs

    @property
    def method(self) -> Any:
        if self.has_propagators:
            return 2
        return next(method for method, roles in ROLES.items() if roles == tuple(self.inputs))

    @property
    def paths(self) -> tuple[str, ...]:
        """The patterns, wherever they are seen from."""
        return tuple(os.path.abspath(os.path.join(self.folder, text)) for text in self.inputs.values())

    def patterns(self, geometry: Geometry) -> list[Pattern]:
        if self.has_propagators:
            return self._propagator_patterns(geometry)
        patterns = [
            Pattern(role, os.path.join(self.folder, text), self.layouts[role], self.fixed, self.raw, geometry)
            for role, text in self.inputs.items()
        ]
        unknown = [axis for axis in self.fixed if not any(axis in pattern.axes for pattern in patterns)]
        if unknown:
            raise PatternError(f"the layout has no axis {unknown[0]!r} to fix")
        return patterns

    def _propagator_patterns(self, geometry: Geometry) -> list[Pattern]:
        """Those of the source at the origin, and then the same for the source at y."""
        if self.fixed or any(self.layouts.values()):
            raise PatternError("propagators take no layout: their convention names the axes")
        if len(set(self.paths)) < len(self.paths):
            raise PatternError("--flipped names the propagators themselves; without a twisted mass, omit it")
        patterns: list[Pattern] = [
            PropagatorPattern(role, os.path.join(self.folder, text), None, {}, self.raw, geometry)
            for role in ("from_origin", "from_y")
            for text in self.inputs.values()
        ]
        for pattern in patterns:
            if pattern.varies_with(*BY_VERTEX):
                raise PatternError(f"{pattern.text!r} depends on y, but a propagator belongs to one source")
        return patterns


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of `run_sums` of the same names, once they are checked."""

    geometry: Geometry
    variants: list[Variant]
    storage: Storage
    factors: Normalisation
    name: str | None
    skip_sites: list[Any]
    bins: list[float] | None
    skip_contact: bool
    allow_fill: bool
    table: Table
    convention: str | Convention | None
    check: bool

    def __post_init__(self) -> None:
        if self.convention is not None and not self.storage.has_propagators:
            raise PatternError("a convention is for --propagators; the axes of correlators go into --layout")
        if self.storage.has_propagators and self.factors.local_currents != 4:
            raise PatternError("all four currents are local in a contraction of propagators")
        if not (self.name is None or (isinstance(self.name, str) and self.name)):
            raise ValueError(f"name must be text, not {self.name!r}")
        if self.factors.flavours is not None and self.factors.charge is not None:
            raise PatternError("give the flavours or their charge factor, not both")
        prefactor(self.geometry, [0] * 4, *self.charge_and_currents)
        if is_pair(self.factors.flavours) and len(set(self.storage.paths)) == 1:
            raise PatternError(
                "two flavours need two kinds of loops: --from-origin of the first, and --from-y of the second"
            )

    @property
    def charge_and_currents(self) -> tuple[float, float, int]:
        diagram = "2+2" if self.storage.method == "2+2" else "connected"
        return self.factors.charge_of(diagram), self.factors.z_v, self.factors.local_currents

    def header(self) -> dict[str, Any]:
        charge, z_v, local_currents = self.charge_and_currents
        return {
            "method": self.storage.method,
            "geometry": vars(self.geometry),
            "variants": [str(variant) for variant in self.variants],
            "factors": {"charge": float(charge), "z_v": float(z_v), "local_currents": int(local_currents)},
            "flavours": self.factors.flavours and ",".join(names_of(self.factors.flavours)),
            **vars(self.storage),
            "folder": os.getcwd(),
            **{
                name: getattr(self, name)
                for name in ("name", "skip_sites", "bins", "skip_contact", "allow_fill")
            },
            "table": self.table.identity,
            **self._of_propagators(),
        }

    def _of_propagators(self) -> dict[str, Any]:
        if not self.storage.has_propagators:
            return {}
        # No twist is None, as in the headers of correlators, whose sums may be merged with these.
        twisted = "flipped" in self.storage.inputs or None
        return {"convention": _text_of(self.convention), "twisted": twisted, "check": self.check}


def _text_of(convention: str | Convention | None) -> str | None:
    """Its name; or the axes of a user's own, and a digest of its gammas."""
    if convention is None:
        return None
    known = named(convention)
    if isinstance(convention, str):
        return convention.lower()
    entries = np.rint(1e6 * np.array([known.gammas.real, known.gammas.imag])).astype(int)
    return f"{' '.join(known.axes.split())} with the gammas {digest(entries.tolist())}"


def difference(first: dict[str, Any], second: dict[str, Any], names: Iterable[str] = MEANING) -> str | None:
    """The first setting that differs. Each record has its own origin, and a name may be left out."""
    for name in names:
        ours = first.get(name)
        theirs = second.get(name)
        if isinstance(ours, dict) and isinstance(theirs, dict):
            if found := difference(ours, theirs, [inner for inner in ours | theirs if inner != "origin"]):
                return found
        elif ours != theirs and not (name in ("name", "flavours") and None in (ours, theirs)):
            return f"{name} = {ours}, not {theirs}"
    return None


def inputs_of(given: dict[str, Any], loops: Any, has_origins: bool) -> dict[str, str]:
    texts = {role: os.fspath(text) for role, text in given.items() if text}
    if list(texts) in (["propagators"], ["propagators", "flipped"]) and not loops:
        if not has_origins:
            raise PatternError("propagators need the table of their origins (--origins)")
        return texts
    if loops:
        texts = {} if texts else dict.fromkeys(ROLES["2+2"], os.fspath(loops))
    elif has_origins and list(texts) == ["from_origin"]:
        texts["from_y"] = texts["from_origin"]
    if tuple(texts) not in ROLES.values():
        raise PatternError(
            "give --pihat, or --moment and --plain, or --from-origin and --from-y, or --loops, "
            "or --propagators with or without --flipped"
        )
    return texts


def layouts_of(inputs: dict[str, str], layout: str | None, plain_layout: str | None) -> dict[str, str | None]:
    layouts: dict[str, str | None] = dict.fromkeys(inputs, layout)
    if "plain" in inputs:
        if layout and "pair" in layout and not plain_layout:
            raise PatternError("with an axis pair in --layout, --plain-layout must say where sigma is")
        layouts["plain"] = plain_layout or (layout and re.sub(r"\brho\b", "", layout))
    return layouts


def raw_of(dtype: str | None, offset: int) -> Raw | None:
    if dtype is None:
        if offset:
            raise PatternError("an offset is for raw files, whose type --raw must give")
        return None
    try:
        kind: str = np.dtype(dtype).kind
    except TypeError:
        kind = ""
    if kind not in ("f", "c"):
        raise PatternError(f"a raw type is like '<f8', '>f4' or '>c16', with > for big-endian, not {dtype!r}")
    return Raw(np.dtype(dtype).str, whole_number(offset, "the offset", 0))
