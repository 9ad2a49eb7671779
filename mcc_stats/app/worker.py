"""A process that does the long work, so that it can be cancelled, or die, and nothing is lost."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from mcc_stats._utils.errors import DataError, MCCWarning
from mcc_stats._utils.progress import Stage, current_stage

STAGE_SECONDS = 0.2
_DIED = (
    "The work stopped unexpectedly, perhaps because memory ran out. Your choices and earlier runs "
    "are kept. Try again, with fewer questions if it happens twice."
)


class Worker:
    """Runs one function at a time. It stays alive between them, with its libraries loaded."""

    def __init__(self) -> None:
        self.stage: Stage | None = None
        self._start()

    def _start(self) -> None:
        # A fork would copy the server's threads and sockets.
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,), daemon=True)
        self.process.start()
        far_end.close()

    def revive(self) -> None:
        """Start a new process if the last one has ended."""
        if not self.process.is_alive():
            self.close()
            self._start()

    def stop(self) -> None:
        """End the process at once. A `call` that is waiting then fails."""
        self.process.kill()
        self.process.join()

    def close(self) -> None:
        """End the process for good. No `call` may be waiting."""
        self.stop()
        self._pipe.close()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Wait for a function's result. Any failure is a `DataError` in the page's terms."""
        try:
            self._pipe.send((function, arguments))
            while isinstance(reply := self._pipe.recv(), Stage | None):
                self.stage = reply
        except (EOFError, OSError):
            self.stop()
            raise DataError(_DIED) from None
        finally:
            self.stage = None
        result, failure = reply
        if failure:
            raise DataError(failure)
        return result


def _serve(pipe: Connection) -> None:
    # Ctrl+C reaches both processes, and it is for the server to end this one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Every such warning is also a diagnostic of the result, and is shown from there.
    warnings.simplefilter("ignore", MCCWarning)
    import mcc_stats.app.tasks  # noqa: F401  (loaded while the user is still choosing a file)

    with open(os.devnull, "w", encoding="utf-8") as silence:
        sys.stdout = sys.stderr = silence
        while True:
            try:
                function, arguments = pipe.recv()
            except EOFError:
                return
            finished = threading.Event()
            teller = threading.Thread(target=_tell_stages, args=(pipe, finished))
            teller.start()
            try:
                reply = function(*arguments), ""
            except Exception as error:
                reply = None, _explain(error)
            finished.set()
            teller.join()
            pipe.send(reply)


def _tell_stages(pipe: Connection, finished: threading.Event) -> None:
    while not finished.wait(STAGE_SECONDS):
        try:
            pipe.send(current_stage())
        except OSError:
            os._exit(1)  # The server is gone, so nobody waits for the result.


def _explain(error: Exception) -> str:
    # Not at the top: until `_serve` begins, Ctrl+C would print a traceback from a slow import.
    from mcc_stats.app.wording import in_page_terms

    if isinstance(error, DataError | OSError):
        return in_page_terms(error)
    if isinstance(error, MemoryError):
        return "Memory ran out; choose fewer questions."
    traceback.print_exception(error, file=sys.__stderr__)
    return (
        f"{type(error).__name__}: {error}. This is a fault in mcc-stats; please report what it "
        "printed in the window where you started the app."
    )
