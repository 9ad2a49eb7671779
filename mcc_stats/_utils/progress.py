"""A progress bar for long work: shown in a terminal or notebook, silent when piped."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 1.5
_STAGE = "{desc} ... {elapsed}"
_GAUGE = "{desc} [{bar:20}] {percentage:3.0f}% {elapsed}"
# Only the innermost stage is shown, as a notebook cannot redraw more than one line.
_stages: list[threading.Event] = []


def is_watched() -> bool:
    """Say whether standard error goes to a terminal or a notebook."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Yield ``advance(steps=1)``. The bar appears only once the work has proved long."""
    if not is_watched():
        yield lambda steps=1: None
        return
    from tqdm import tqdm

    finished, done = threading.Event(), 0

    def advance(steps: int = 1) -> None:
        nonlocal done
        done += steps

    def paint() -> None:
        # A thread redraws the bar, so that its clock runs during a long step.
        look = {"bar_format": _GAUGE if total else _STAGE, "leave": False, "position": 0}
        with tqdm(desc=label, total=total, delay=QUIET_SECONDS, miniters=0, **look) as bar:
            while not finished.wait(0.25):
                if _stages[-1] is finished:
                    bar.update(min(done, total or done) - bar.n)

    painter = threading.Thread(target=paint, daemon=True)
    _stages.append(finished)
    painter.start()
    try:
        yield advance
    finally:
        finished.set()
        painter.join()
        _stages.remove(finished)
