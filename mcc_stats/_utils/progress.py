"""A progress bar for long work: shown in a terminal or notebook, silent when piped."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

QUIET_SECONDS = 1.5
_STAGE = "{desc} ... {elapsed}"
_GAUGE = "{desc} [{bar:20}] {percentage:3.0f}% {elapsed}"


@dataclass(eq=False)
class Stage:
    """A piece of long work: its steps, if they can be counted, and how many are `done`."""

    label: str
    total: int | None
    done: int = 0

    def advance(self, steps: int = 1) -> None:
        """Count some steps as done."""
        self.done = min(self.done + steps, self.total or 0)


_stages: list[Stage] = []


def current_stage() -> Stage | None:
    """Return the innermost stage under way, for another thread to show."""
    return next(iter(_stages[-1:]), None)


def is_watched() -> bool:
    """Say whether standard error goes to a terminal or a notebook."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Yield ``advance(steps=1)``. The bar appears only once the work has proved long."""
    stage = Stage(label, total)
    _stages.append(stage)
    try:
        with _painting(stage) if is_watched() else nullcontext():
            yield stage.advance
    finally:
        _stages.remove(stage)


@contextmanager
def _painting(stage: Stage) -> Iterator[None]:
    from tqdm import tqdm

    finished, total = threading.Event(), stage.total

    def paint() -> None:
        # A thread redraws the bar, so that its clock runs during a long step.
        look = {"bar_format": _GAUGE if total else _STAGE, "leave": False, "position": 0}
        with tqdm(desc=stage.label, total=total, delay=QUIET_SECONDS, miniters=0, **look) as bar:
            while not finished.wait(0.25):
                # Only the innermost stage is shown, as a notebook cannot redraw more than one line.
                if current_stage() is stage:
                    bar.update(stage.done - bar.n)

    painter = threading.Thread(target=paint, daemon=True)
    painter.start()
    try:
        yield
    finally:
        finished.set()
        painter.join()
