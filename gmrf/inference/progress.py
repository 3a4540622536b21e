"""The `progress=` argument of long jobs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Reporter: TypeAlias = Callable[[float], None]


@contextmanager
def reporting(progress: bool | Reporter, title: str) -> Iterator[Reporter]:
    """A function that takes the share done: the user's own, a bar on stderr, or a mute one."""
    if callable(progress):
        yield progress
    elif progress:
        from tqdm.auto import tqdm  # it loads asyncio, which work without a bar starts without

        layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
        with tqdm(total=1.0, desc=title, bar_format=layout, leave=False, miniters=0) as bar:
            yield lambda done: bar.update(done - bar.n)
    else:
        yield silent


def silent(done: float) -> None:
    """The `Reporter` of work that nobody watches."""
