"""A progress bar with the time left, on standard error."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LINES = 15
_SECONDS_BETWEEN_FRAMES = 0.25


@contextmanager
def progress_bar(title: str, shown: bool) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work that is done.

    In a log file, a line now and then takes the place of the bar.
    """
    if not shown:
        yield lambda share: None
    elif type(sys.stderr).__module__.startswith("ipykernel"):
        with _notebook_bar() as draw:
            yield _now_and_then(title, _SECONDS_BETWEEN_FRAMES, draw)
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task(escape(title), total=1)
            yield lambda share: bar.update(task, completed=share)
    else:
        yield _now_and_then(title, _SECONDS_BETWEEN_LINES, lambda _, s: print(s, file=sys.stderr))


def _now_and_then(
    title: str, pause: float, show: Callable[[float, str], None]
) -> Callable[[float], None]:
    """Pass the share on to `show`, with a line of text, at most once in each `pause`."""
    started = written = time.monotonic()

    def report(share: float) -> None:
        nonlocal written
        if (now := time.monotonic()) - written >= pause and share > 0:
            left, written = (now - started) * (1 - share) / share, now
            show(share, f"{title}: {share:.0%}, about {left:.0f} s left")

    return report


@contextmanager
def _notebook_bar() -> Iterator[Callable[[float, str], None]]:
    """An output that is redrawn in place, and then cleared. rich's bar would need ipywidgets."""
    from IPython.display import DisplayHandle

    output, is_open = DisplayHandle(), False

    def draw(share: float, line: str) -> None:
        nonlocal is_open
        bar = f'<progress value="{share:.3f}"></progress> {html.escape(line)}'
        show, is_open = output.update if is_open else output.display, True
        show({"text/plain": line, "text/html": bar}, raw=True)

    try:
        yield draw
    finally:
        if is_open:
            output.update({"text/plain": "", "text/html": ""}, raw=True)
