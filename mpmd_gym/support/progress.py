"""Progress bars for long jobs. They show on standard error, and only inside `shown()`."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, TypeVar

T = TypeVar("T")
_displays: list[Any] = []
_FIRST_LINE = 5.0  # seconds
_plain = SimpleNamespace()
"""Where standard error is no terminal, a line is printed each time the job's age has doubled."""


@contextmanager
def shown() -> Iterator[None]:
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    _plain.began = time.monotonic()
    _plain.due = _FIRST_LINE
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    _displays.append(
        progress.Progress(
            *columns,
            console=console,
            transient=True,
            redirect_stdout=False,
            disable=not console.is_terminal,
        )
    )
    ended = threading.Event()
    if not console.is_terminal:
        threading.Thread(target=_print_lines, args=(_displays[-1], ended), daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        _displays.pop()


def _print_lines(display: Any, ended: threading.Event) -> None:
    """So that lines also come during a step that reports nothing."""
    while not ended.wait(min(_FIRST_LINE, 1.0)):
        _print_line_if_due(display)


def _print_line_if_due(display: Any) -> None:
    if (
        display.disable
        and (age := time.monotonic() - _plain.began) > _plain.due
        and (bars := display.tasks)
    ):
        _plain.due = 2 * age
        done = f"{_share_done(bars):.0%}" if bars[0].total else "still going"
        say(f"{bars[0].description}: {done} after {age:.0f} s")


@contextmanager
def bar(description: str, total: float | None) -> Iterator[Callable[..., None]]:
    """A bar for the length of the block. Call what it yields with the amount done, and any note."""
    if not _displays:
        yield lambda done, note="": None
        return
    display = _displays[-1]
    if not display.tasks and not display.disable:
        display.start()
    task = display.add_task(description, total=total)

    def update(done: float, note: str = "") -> None:
        label = f"{description} {note}".strip()
        display.update(task, completed=done, description=label)
        _print_line_if_due(display)

    try:
        yield update
    finally:
        display.remove_task(task)
        if not display.tasks and not display.disable:
            display.stop()


def _share_done(bars: Sequence[Any]) -> float:
    """Of the first bar. Each later one is taken for the step that the one before it is at."""
    share = 0.0
    for each in reversed(bars):
        share = (each.completed + share) / each.total if each.total else 0.0
    return min(share, 1.0)


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    with bar(description, len(items) if isinstance(items, Sized) else total) as update:
        for done, item in enumerate(items, 1):
            yield item
            update(done)


def say(text: str) -> None:
    """Tell the user why a job is not moving. This shows even outside `shown()`."""
    if _displays:
        _displays[-1].console.print(text, markup=False, highlight=False, soft_wrap=True)
    else:
        print(text, file=sys.stderr)
