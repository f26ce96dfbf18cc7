"""How long work reports progress without knowing who is watching."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[], None]
Display = Callable[[str, int], AbstractContextManager[Advance]]


@contextmanager
def _unseen(description: str, total: int) -> Iterator[Advance]:
    yield lambda: None


# The command line sets a progress bar here.
display: ContextVar[Display] = ContextVar("display", default=_unseen)


def progress(description: str, total: int) -> AbstractContextManager[Advance]:
    """Report on work of `total` steps. The `with` block gets a function to call after each step."""
    return display.get()(description, total)
