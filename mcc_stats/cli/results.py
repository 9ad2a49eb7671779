"""How the subcommands print and write a result, with its advice spelt as flags."""

import shlex
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.backends.source import Source
from mcc_stats.cli.streams import show, show_json, tell
from mcc_stats.cli.wording import as_flags
from mcc_stats.reporting.records import to_record
from mcc_stats.reporting.wording import printable


def print_result(result: Any, flags: Namespace) -> None:
    """Print the summary, or with --json the record."""
    if flags.json:
        show_json(to_record(result))
    else:
        show(repr(_with_flags(result)) + _next_command(result, flags))


def check_report_path(flags: Namespace, for_rows: str) -> None:
    """Refuse an output that is neither a page nor a workbook."""
    if flags.output is not None and _suffix(flags.output) not in (".html", ".htm", ".xlsx"):
        raise DataError(
            f"{flags.command} writes a page or a workbook, so end {flags.output!r} in .html or "
            f".xlsx; to write labelled rows, {for_rows}."
        )


def write_report(result: Any, path: str | None, what: str) -> None:
    """Write a result as a page or a workbook, if there is a path."""
    if path is not None:
        shown = _with_flags(result)
        (shown.to_excel if _suffix(path) == ".xlsx" else shown.to_html)(path)
        tell(f"wrote {what} to {path}")


def tell_reading(rows: Source) -> None:
    """Say how a file of new rows was read."""
    tell(f"read {rows.description}")
    for note in rows.diagnostics:
        tell(f"{note.severity}: {as_flags(note.message)}")


def _next_command(result: Any, flags: Namespace) -> str:
    """Spell out the command that clusters on the batteries, on one line so that it can be run."""
    for note in result.diagnostics:
        if note.code == "batteries":
            advised = (as_flags(option(name, value)) for name, value in note.options.items())
            command = " ".join(["mcc-stats", shlex.join(flags.arguments), *advised])
            return f"\n\nTo cluster on the batteries that drive the clusters:\n{printable(command)}"
    return ""


def _suffix(path: str) -> str:
    return Path(path).suffix.lower()


def _with_flags(result: Any) -> Any:
    notes = tuple(replace(note, advice=as_flags(note.advice)) for note in result.diagnostics)
    return replace(result, diagnostics=notes)
