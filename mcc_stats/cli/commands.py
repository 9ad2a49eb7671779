"""What each subcommand does. They compute no statistics."""

import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import pandas as pd

from mcc_stats._utils.diagnostic import grouped
from mcc_stats._utils.errors import DataError, MCCWarning
from mcc_stats.analysis import Analysis, analyze
from mcc_stats.backends.opening import open_for_table, open_rows
from mcc_stats.backends.source import Backend
from mcc_stats.cli.app import run_app
from mcc_stats.cli.applying import run_track, run_typing
from mcc_stats.cli.classes import run_classes
from mcc_stats.cli.describing import run_codebook
from mcc_stats.cli.options import cluster_names, input_paths, library_options, reading_options
from mcc_stats.cli.results import check_report_path, print_result, tell_reading, write_report
from mcc_stats.cli.streams import show_json, tell
from mcc_stats.cli.wording import as_flags
from mcc_stats.cli.writing import check_destination, check_room, table_format, write_table
from mcc_stats.loglinear.independence import clusterability
from mcc_stats.readers.bytes_to_text import load_bytes
from mcc_stats.reporting.records import to_record
from mcc_stats.saving import load
from mcc_stats.table.options import Reading
from mcc_stats.tabulation.labelling import label_rows

_CAUTIONS = {
    "no_evidence": "These clusters are not findings: noise can be split just as well, and their "
    "confidence says nothing about whether they are real.",
    "associated_only": "Do not present these clusters as distinct groups.",
}


def run_test(flags: Namespace) -> None:
    """Print the clusterability test."""
    print_result(_compute(clusterability, flags.file, flags), flags)


def run_report(flags: Namespace) -> None:
    """Print the analysis, and write it as a page or a workbook."""
    check_report_path(flags, "use cluster")
    _check_outputs(flags)
    analysis = _analyze(flags.file, flags)
    write_report(analysis, flags.output, "the report")
    print_result(analysis, flags)


def run_cluster(flags: Namespace) -> None:
    """Print the analysis, and write the rows with their clusters."""
    _check_outputs(flags)
    data = flags.file if flags.output is None else _readable_twice(flags.file)
    analysis = _analyze(data, flags)
    if flags.output is not None:
        if isinstance(data, io.BytesIO):
            data.seek(0)
        _label(analysis, data, flags)
    _caution(analysis)
    if flags.json:
        show_json({**_verdict(analysis), **to_record(analysis.clustering)})
    elif flags.output != "-":
        print_result(analysis, flags)


def run_predict(flags: Namespace) -> None:
    """Write new rows with the clusters that a saved analysis gives them."""
    if flags.output is None and not flags.json:
        flags.output = "-"
    _check_outputs(flags)
    analysis = load(flags.saved).rename(cluster_names(flags))
    table, asked = analysis.clustering.table, Reading(**reading_options(flags))
    rows = open_for_table(flags.file, table, asked)
    tell_reading(rows)
    labelled, added = _label(analysis, rows, flags)
    _caution(analysis)
    if flags.json:
        tally = _tally(labelled, added[0], analysis.clustering.n_clusters)
        show_json({**_verdict(analysis), **tally})


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "app": run_app,
    "codebook": run_codebook,
    "test": run_test,
    "cluster": run_cluster,
    "report": run_report,
    "classes": run_classes,
    "predict": run_predict,
    "typing": run_typing,
    "track": run_track,
}


def _check_outputs(flags: Namespace) -> None:
    """Refuse a bad destination before the work that it would waste."""
    if flags.output is not None and flags.command != "report":
        table_format(flags.output)
        if getattr(flags, "crosstab", False):
            raise DataError("A crosstab has no rows to label; leave out -o, or use report.")
    if flags.output == "-" and flags.json:
        raise DataError("--json and -o - both need standard output; give -o a file name.")
    if flags.output is None and ("probabilities" in flags or "scores" in flags):
        raise DataError(
            "--probabilities and --scores add columns to the rows; give -o to write them."
        )
    if flags.save == "-":
        raise DataError("--save needs a file name, such as survey.mcc.")
    paths = [path for path in (flags.output, flags.save) if path not in (None, "-")]
    for path in paths:
        check_destination(path, input_paths(flags))
    if len({Path(path).expanduser().resolve() for path in paths}) < len(paths):
        raise DataError("-o and --save name the same file; give each its own.")
    if flags.output is not None and flags.command != "report":
        check_room(flags.output, flags.file, reading_options(flags))


def _compute(function: Callable[..., Any], data: Any, flags: Namespace) -> Any:
    """Run the library, keeping standard output clear of whatever a dependency prints."""
    with redirect_stdout(sys.stderr), warnings.catch_warnings():
        # Every such warning is also a diagnostic of the result, and is told from there.
        warnings.simplefilter("ignore", MCCWarning)
        result = function(data, **library_options(flags))
    test = result.test if isinstance(result, Analysis) else result
    tell(f"read {test.table.description}")
    summarised = not flags.json and flags.output != "-"
    misread = {note.code for note in test.table.diagnostics}
    for note in grouped(result.diagnostics):
        # A misread table voids all that follows, so its warnings also go ahead of a summary.
        if note.severity == "warning" and (not summarised or note.code in misread):
            tell(f"warning: {as_flags(note.message)}")
    return result


def _readable_twice(path: str) -> Any:
    """Hold in memory what a pipe can give only once."""
    if path == "-" or (os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))):
        return io.BytesIO(load_bytes(path, "standard input" if path == "-" else repr(path))[0])
    return path


def _analyze(data: Any, flags: Namespace) -> Analysis:
    analysis = _compute(analyze, data, flags).rename(cluster_names(flags))
    if flags.save is not None:
        analysis.save(flags.save)
        tell(f"saved the analysis to {flags.save}")
    return analysis


def _label(analysis: Analysis, data: Any, flags: Namespace) -> tuple[Any, list[str]]:
    """Write the labelled rows if there is a path. Return them, and the new columns' names."""
    fit = analysis.clustering
    added: list[str] = []
    if "scores" in flags and analysis.structure.loadings.empty:
        tell(f"warning: There are no scores to add. {analysis.structure.reason}")

    if fit.table.sampled and "probabilities" not in flags:
        tell("only the sampled rows have a confidence; --probabilities covers every row")

    def assign(rows: Any) -> pd.DataFrame:
        parts = [fit.cluster_columns(rows), analysis.stability.confidence_of(rows).to_frame()]
        if "probabilities" in flags:
            parts.append(fit.predict_proba(rows).add_prefix("probability_"))
        if "scores" in flags:
            parts.append(analysis.structure.scores_of(rows).add_prefix("score_"))
        added[:] = (name for part in parts for name in part)
        return pd.concat([part.reset_index(drop=True) for part in parts], axis="columns")

    source = open_for_table(data, fit.table)
    labelled = label_rows(fit.table, source, assign)
    names = list(labelled.columns)[-len(added) :]
    if flags.output is not None:
        write_table(labelled, flags.output, source.metadata, {names[0]: fit.names})
    if flags.output not in (None, "-"):
        tell(f"wrote {flags.output}, with the new columns {', '.join(names[:-1])} and {names[-1]}")
    return labelled, names


def _caution(analysis: Analysis) -> None:
    if analysis.verdict in _CAUTIONS:
        tell(f"warning: {analysis.reason} {_CAUTIONS[analysis.verdict]}")


def _verdict(analysis: Analysis) -> dict[str, str]:
    return {"verdict": analysis.verdict, "reason": analysis.reason}


def _tally(labelled: Any, name: str, n_clusters: int) -> dict[str, Any]:
    """Count the labelled rows by cluster, inside DuckDB if that is where they are."""
    source = open_rows(labelled, Reading(header_rows=1))
    if not isinstance(source, Backend):
        found = labelled[name].value_counts()
    else:
        clusters, rows = source.count([name])
        found = pd.Series(rows, clusters[name].tolist())
    return {
        "n_clusters": n_clusters,
        "n_rows": int(found.sum()),
        "n_dropped": int(found.get(-1, 0)),
        "rows_by_cluster": [int(found.get(cluster, 0)) for cluster in range(n_clusters)],
    }
