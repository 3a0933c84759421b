"""The little that the sums need of MPI. A communicator of None means one process."""

import os
from collections.abc import Callable
from typing import Any, TypeVar

from hlbl._support.threads import allowed_cpus, thread_count

Value = TypeVar("Value")
# A message shows this many characters of a setting.
_MOST_SHOWN = 80


class RemoteError(RuntimeError):
    """Another rank failed."""


class Disagreement(ValueError):
    """The ranks were given different work."""


def world() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise ImportError(
            f"MPI needs mpi4py and an MPI library (pip install mpi4py mpich): {cause}"
        ) from None
    return MPI.COMM_WORLD


def rank_and_size(comm: Any) -> tuple[int, int]:
    return (0, 1) if comm is None else (comm.Get_rank(), comm.Get_size())


def threads_per_rank(comm: Any, threads: int | None) -> int | None:
    """By default, ranks that may run on the same cores divide them. Collective."""
    if comm is None:
        return threads
    from mpi4py import MPI

    node = MPI.Get_processor_name()
    mine = allowed_cpus()
    sharing = sum(name == node and bool(cpus & mine) for name, cpus in comm.allgather((node, mine)))
    return max(1, min(thread_count(), len(mine) // sharing)) if threads is None else threads


def gather_results(comm: Any, work: Callable[[], Value]) -> list[Value]:
    """Every rank's result, on every rank. If any fails, all raise, so that none is left waiting."""
    if comm is None:
        return [work()]
    try:
        result = work()
    except BaseException as error:
        comm.allgather((None, f"{type(error).__name__}: {error}"))
        raise
    outcomes = comm.allgather((result, None))
    for rank, (_, failure) in enumerate(outcomes):
        if failure is not None:
            raise RemoteError(f"rank {rank} failed with {failure}")
    return [value for value, _ in outcomes]


def on_each_rank(comm: Any, work: Callable[[], Value]) -> Value:
    """This rank's own result, which is not sent anywhere. If any rank fails, all raise."""
    own: list[Value] = []
    gather_results(comm, lambda: own.append(work()))
    return own[0]


def agree(comm: Any, settings: dict[str, Any]) -> None:
    """Raises on every rank unless all have the same settings. Collective."""
    if comm is None:
        return
    first, *others = comm.allgather({name: _as_text(value) for name, value in settings.items()})
    for rank, other in enumerate(others, start=1):
        for name in {**first, **other}:
            if first.get(name) != other.get(name):
                ours, theirs = _excerpts(first.get(name, "None"), other.get(name, "None"))
                raise Disagreement(
                    f"the ranks disagree on {name}: rank 0 has {ours}, and rank {rank} has {theirs}"
                )


def _excerpts(*texts: str) -> list[str]:
    """Long texts are cut down to the place where they first differ."""
    if max(map(len, texts)) <= _MOST_SHOWN:
        return list(texts)
    start = max(0, len(os.path.commonprefix(texts)) - _MOST_SHOWN // 2)
    end = start + _MOST_SHOWN
    excerpts = []
    for text in texts:
        before = "..." if start > 0 else ""
        after = "..." if end < len(text) else ""
        excerpts.append(before + text[start:end] + after)
    return excerpts


def _as_text(value: Any) -> str:
    return repr(value.tolist() if hasattr(value, "tolist") else value)
