"""The subcommands that use a saved analysis: `typing` and `track`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from mcc_stats._utils.errors import DataError
from mcc_stats.applying.tool import typing_tool
from mcc_stats.applying.tracking import track
from mcc_stats.applying.waves import ROLES, open_wave
from mcc_stats.backends.opening import open_for_table
from mcc_stats.backends.source import Source
from mcc_stats.cli.options import cluster_names, reading_options
from mcc_stats.cli.results import check_report_path, print_result, tell_reading, write_report
from mcc_stats.cli.streams import tell
from mcc_stats.cli.wording import as_flags
from mcc_stats.cli.writing import check_destination, table_format, write_table
from mcc_stats.saving import load
from mcc_stats.table.options import Reading


def run_typing(flags: Namespace) -> None:
    """Print a typing tool, and write it as a workbook or a page, or label a file with it."""
    labels = flags.file is not None
    if labels:
        flags.output = flags.output or "-"
        table_format(flags.output)
        if flags.output == "-" and flags.json:
            raise DataError("--json and the rows both need standard output; give -o a file name.")
    elif "probabilities" in flags:
        raise DataError("--probabilities adds columns to rows; give a FILE to label.")
    else:
        check_report_path(flags, "give a FILE to label")
    if flags.output not in (None, "-"):
        check_destination(flags.output, [flags.saved, *[flags.file] * labels])
    analysis = load(flags.saved).rename(cluster_names(flags))
    tool = typing_tool(analysis, **_given(flags, "questions", "include", "exclude"))
    if labels:
        rows = open_for_table(flags.file, tool._table, Reading(**reading_options(flags)))
        tell_reading(rows)
        labelled = tool.label(rows, **_given(flags, "probabilities"))
        clusters = {list(labelled.columns)[len(rows.columns)]: tool.clustering.names}
        write_table(labelled, flags.output, rows.metadata, clusters)
        if flags.output != "-":
            tell(f"wrote {flags.output}, with each row's cluster")
    else:
        write_report(tool, flags.output, "the typing tool")
    _finish(tool, flags)


def run_track(flags: Namespace) -> None:
    """Print the clusters' shares in each wave, and write them as a page or a workbook."""
    check_report_path(flags, "use predict")
    if "wave" in flags and (len(flags.files) > 1 or "wave_names" in flags):
        raise DataError("--wave names the waves within one file; give one, and no --wave-names.")
    names = getattr(flags, "wave_names", None) or _names_of(flags.files)
    if len(names) != len(flags.files) or len(set(names)) < len(names):
        raise DataError("Give --wave-names a name of its own for each file, such as 2025,2026.")
    if flags.output is not None:
        check_destination(flags.output, [flags.saved, *flags.files])
    analysis = load(flags.saved).rename(cluster_names(flags))
    waves: dict[str, Source] = {}
    for name, path in zip(names, flags.files, strict=True):
        waves[name] = open_wave(path, analysis.clustering.table, Reading(**reading_options(flags)))
        tell_reading(waves[name])
    data = waves[names[0]] if "wave" in flags else waves
    tracking = track(analysis, data, **_given(flags, "id", "wave", *ROLES))
    write_report(tracking, flags.output, "the tracking report")
    _finish(tracking, flags)


def _given(flags: Namespace, *options: str) -> dict[str, Any]:
    return {name: getattr(flags, name) for name in options if name in flags}


def _names_of(paths: list[str]) -> list[str]:
    """Name waves after their files, or after their whole paths if two files have one name."""
    names = [Path(path.removesuffix(".gz")).stem for path in paths]
    return names if len(set(names)) == len(names) else paths


def _finish(result: Any, flags: Namespace) -> None:
    if flags.json or flags.output == "-":
        for note in result.diagnostics:
            if note.severity == "warning":
                tell(f"warning: {as_flags(note.message)}")
    if flags.output != "-":
        print_result(result, flags)
