"""The `mcc-stats` command: run one subcommand, and end every failure with a single line."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from mcc_stats._utils.errors import DataError, MCCWarning
from mcc_stats.cli.parser import build_parser
from mcc_stats.cli.streams import tell
from mcc_stats.cli.wording import as_flags

__all__ = ["main"]

# The shell's convention for a signal: 128 plus its number.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command on `arguments`, by default the process's own, and return its exit status."""
    try:
        status = _run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        tell("interrupted.")
        return _INTERRUPTED
    except BrokenPipeError:
        _abandon_output()
        return _PIPE_CLOSED
    except OSError as error:
        _abandon_output()
        tell(f"error: the result could not be printed: {error.strerror}.")
        return 1
    return status


def _run(arguments: Sequence[str] | None) -> int:
    try:
        options = build_parser().parse_args(arguments)
    except SystemExit as finished:
        return int(finished.code or 0)
    options.arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        from mcc_stats.cli.commands import COMMANDS

        with warnings.catch_warnings():
            warnings.simplefilter("default", MCCWarning)
            warnings.showwarning = _WarningPrinter()
            COMMANDS[options.command](options)
    except BrokenPipeError:
        raise
    except Exception as error:
        if options.traceback:
            raise
        tell(f"error: {_explain(error)}")
        return 1
    return 0


def _explain(error: Exception) -> str:
    if isinstance(error, DataError | OSError):
        return as_flags(error)
    if isinstance(error, MemoryError):
        return "Memory ran out; use fewer --columns or fewer --draws."
    return (
        f"{type(error).__name__}: {error}. This is a fault in mcc-stats; "
        "run again with --traceback and report what it prints."
    )


class _WarningPrinter:
    """Print each warning once, without the file and line that Python would add."""

    def __init__(self) -> None:
        self.seen: set[str] = set()

    def __call__(self, message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in self.seen:
            self.seen.add(str(message))
            tell(f"warning: {as_flags(message)}")


def _abandon_output() -> None:
    # Python flushes standard output once more on exit, and would complain again.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
