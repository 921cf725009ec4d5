"""The progress bar of every long task."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: float, task: str, shown: bool) -> Iterator[Callable[[float], object]]:
    """Gives the function that adds work done."""
    if not shown:
        yield lambda done: None
        return
    from tqdm import tqdm

    bar_format = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(total=total, desc=task, bar_format=bar_format, leave=False, miniters=0) as bar:
        yield lambda done: bar.update(min(done, total - bar.n))
