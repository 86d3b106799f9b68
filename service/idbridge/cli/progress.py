"""A progress bar on standard error, where that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


@contextmanager
def progress_bar(*, least: int = 1) -> Iterator[Callable[[str, int, int], None]]:
    """Yields `report(what, done, total)`. The bar shows while a total of `least` or more is not done."""
    bar: Progress | None = None

    def hide() -> None:
        nonlocal bar
        if bar:
            bar.stop()
        bar = None

    def report(what: str, done: int, total: int) -> None:
        nonlocal bar
        if done >= total or total < least or not sys.stderr.isatty():
            return hide()
        bar = bar or _start(what, total)
        return bar.update(bar.task_ids[0], description=what, completed=done, total=total)

    try:
        yield report
    finally:
        hide()


def _start(what: str, total: int) -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(what, total=total)
    bar.start()
    return bar
