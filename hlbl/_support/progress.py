"""Progress bars: on stderr, on a terminal only, and only for work that takes a while."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: int, label: str, enabled: bool = True) -> Iterator[Callable[..., object]]:
    """Yields the function to call after each of `total` steps, or with a number of steps."""
    if not (enabled and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda steps=1: None
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=label, delay=1.0, leave=False, unit_scale=total > 10_000) as bar:
        yield bar.update
