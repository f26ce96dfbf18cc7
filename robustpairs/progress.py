"""How long work reports progress: in a notebook or on a terminal, and nowhere else."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[], None]
Display = Callable[[str, int], AbstractContextManager[Advance]]

# Work that ends sooner than this shows no progress.
PATIENCE_SECONDS = 1.0
SECONDS_BETWEEN_REDRAWS = 0.1


def paced(show: Callable[[int], None], total: int, seconds_between: float) -> Advance:
    """Make a function to call after each step, which calls `show(steps done)` at most once an interval."""
    done = 0
    due = time.monotonic() + PATIENCE_SECONDS

    def advance() -> None:
        nonlocal done, due
        done += 1
        if time.monotonic() >= due and done != total:
            show(done)
            due = time.monotonic() + seconds_between

    return advance


@contextmanager
def unseen(description: str, total: int) -> Iterator[Advance]:
    yield lambda: None


@contextmanager
def on_terminal(description: str, total: int) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import Progress

    # No refresh thread, since workers are forked while the bar is up.
    bar = Progress(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False)
    task = bar.add_task(description, total=total)

    def show(done: int) -> None:
        bar.start()
        bar.update(task, completed=done, refresh=True)

    try:
        yield paced(show, total, SECONDS_BETWEEN_REDRAWS)
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def _in_notebook(description: str, total: int) -> Iterator[Advance]:
    """Show a line that is rewritten in place. rich's bar would need ipywidgets."""
    line = sys.modules["IPython"].display.DisplayHandle()
    is_shown = False

    def show(done: int) -> None:
        nonlocal is_shown
        draw = line.update if is_shown else line.display
        draw({"text/plain": f"{description}: {done:,} of {total:,}"}, raw=True)
        is_shown = True

    try:
        yield paced(show, total, SECONDS_BETWEEN_REDRAWS)
    finally:
        if is_shown:
            line.update({"text/plain": ""}, raw=True)


def _default_display(description: str, total: int) -> AbstractContextManager[Advance]:
    """Choose a notebook's line, a terminal's bar, or no display at all."""
    if threading.current_thread() is threading.main_thread():  # several bars would overwrite each other
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        if hasattr(shell, "kernel"):
            return _in_notebook(description, total)
        if sys.stderr is not None and sys.stderr.isatty():
            return on_terminal(description, total)
    return unseen(description, total)


# The command line sets its own.
display: ContextVar[Display] = ContextVar("display", default=_default_display)


def progress(description: str, total: int) -> AbstractContextManager[Advance]:
    """Report on work of `total` steps. The `with` block gets a function to call after each step."""
    return display.get()(description, total)
