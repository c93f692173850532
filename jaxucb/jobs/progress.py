"""Notes, and a progress bar with the time remaining."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

_LOG_EVERY = 30  # seconds between lines where there is no terminal to draw on


def tell(lines: Iterable[str], show: bool) -> None:
    for line in lines if show else ():
        print(line, file=sys.stderr)


@contextlib.contextmanager
def progress_bar(label: str, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function that adds finished work. Any thread may call it."""
    console = Console(stderr=True)
    columns = TextColumn(label, markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    hidden = not (show and console.is_terminal)
    with Progress(*columns, console=console, auto_refresh=False, disable=hidden, speed_estimate_period=300) as bar:
        task, logged = bar.add_task(label, total=total), time.monotonic()

        def advance(amount: int) -> None:
            nonlocal logged
            bar.update(task, advance=amount, refresh=True)
            state = bar.tasks[0]
            if show and hidden and state.time_remaining and time.monotonic() > logged + _LOG_EVERY:
                logged = time.monotonic()
                console.out(f"{label}: {state.percentage:.0f}%, {state.time_remaining:.0f} s remaining")

        yield advance
