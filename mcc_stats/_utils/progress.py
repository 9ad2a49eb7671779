"""A progress bar for long work: shown in a terminal or notebook, silent when piped."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 1.5


def is_watched() -> bool:
    """Say whether standard error goes to a terminal or a notebook."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class _Bar:
    """One line on standard error, redrawn by a thread so that it moves during long steps."""

    def __init__(self, label: str, total: int | None) -> None:
        self.label, self.total, self.done = label, total, 0
        self.finished = threading.Event()

    def advance(self, steps: int = 1) -> None:
        self.done += steps

    def show(self) -> None:
        waited, width = QUIET_SECONDS, 0
        pause = QUIET_SECONDS
        while not self.finished.wait(pause):
            if _open_bars and _open_bars[-1] is self:
                line = f"{self.label} {self._gauge()}{waited:.0f} s"
                width = max(width, len(line))
                print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
            pause = 0.25
            waited += pause
        if width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)

    def _gauge(self) -> str:
        if not self.total:
            return "... "
        share = min(1.0, self.done / self.total)
        return f"[{'#' * round(20 * share):-<20}] {share:4.0%} "


_open_bars: list[_Bar] = []


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Yield ``advance(steps=1)``. The bar appears only once the work has proved long."""
    bar = _Bar(label, total)
    if not is_watched():
        yield bar.advance
        return
    painter = threading.Thread(target=bar.show, daemon=True)
    _open_bars.append(bar)
    painter.start()
    try:
        yield bar.advance
    finally:
        bar.finished.set()
        painter.join()
        _open_bars.remove(bar)
