"""The subcommand `classes`: the tables of a paper on latent classes."""

import sys
import warnings
from argparse import Namespace
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

from mcc_stats._utils.diagnostic import Diagnostic, grouped
from mcc_stats._utils.errors import DataError, MCCWarning, check_integer
from mcc_stats._utils.limits import MAX_DRAWS
from mcc_stats._utils.phrases import option
from mcc_stats.backends.opening import open_rows
from mcc_stats.classes.assignment import VALUE_OPTIONS
from mcc_stats.classes.bch import outcomes
from mcc_stats.classes.fit import fit_classes
from mcc_stats.classes.groups import grouping_of
from mcc_stats.classes.ladder import DEFAULT_CLASSES, MOST_CLASSES
from mcc_stats.classes.paper import Paper, write_up
from mcc_stats.classes.three_step import predictors
from mcc_stats.cli.options import input_paths, library_options, reading_options
from mcc_stats.cli.results import check_report_path, print_result, write_report
from mcc_stats.cli.streams import tell
from mcc_stats.cli.wording import as_flags
from mcc_stats.cli.writing import check_destination
from mcc_stats.table.options import Reading
from mcc_stats.tabulation.build import tabulate


def run_classes(flags: Namespace) -> None:
    """Print the tables, and write them as a page or a workbook."""
    check_report_path(flags, "use fit_classes in Python")
    if flags.output is not None:
        check_destination(flags.output, input_paths(flags))
    if "reference" in flags and "predictors" not in flags:
        raise DataError("--reference is the class that --predictors are taken against; give both.")
    with redirect_stdout(sys.stderr), warnings.catch_warnings():
        # Every such warning is also a diagnostic of the result, and is told from there.
        warnings.simplefilter("ignore", MCCWarning)
        paper = _write_up(flags)
    misread = {note.code for note in paper.fit.table.diagnostics}
    for note in grouped(paper.diagnostics):
        # A misread table voids all that follows, so its warnings also go ahead of the tables.
        if note.severity == "warning" and (flags.json or note.code in misread):
            tell(f"warning: {as_flags(note.message)}")
    write_report(paper, flags.output, "the tables")
    print_result(paper, flags)


def _write_up(flags: Namespace) -> Paper:
    options = library_options(flags)
    count, by = options.pop("n_clusters", None), options.pop("by", None)
    least = 1 if count is None else check_integer("n_clusters", count, 1, MOST_CLASSES)
    most = options.pop("max_classes", max(DEFAULT_CLASSES, least))
    most = check_integer("max_classes", most, least, MOST_CLASSES)
    bootstrap = check_integer("bootstrap", options.pop("bootstrap", 0), 0, MAX_DRAWS)
    starts, seed = options.pop("starts", "auto"), options.pop("rng", 0)
    causes, effects = options.pop("predictors", []), options.pop("outcomes", [])
    reference = options.pop("reference", 0)

    # Opened once, as a pipe can be, for the items and for the other columns.
    data = flags.file
    if causes or effects:
        data = open_rows(data, Reading(**reading_options(flags)))
    values = {name: options[name] for name in VALUE_OPTIONS if name in options}
    others = [name for name in (*causes, *effects) if name not in options.get("columns", ())]
    options["exclude"] = [*options.get("exclude", ()), *others]
    options["profile"] = [*options.get("profile", ()), *[by] * (by is not None)]
    table = tabulate(data, **options)
    tell(f"read {table.description}")
    if by is not None:
        grouping_of(table, by)  # Refused now, and not after the long work.

    fit = fit_classes(table, count or "auto", max_classes=most, starts=starts, rng=seed)
    if fit.n_classes == 1 and (causes or effects or by):
        paper = write_up(fit, max_classes=most, bootstrap=bootstrap)
        return replace(paper, diagnostics=(_ONE_CLASS, *paper.diagnostics))
    contents: dict[str, Any] = {"max_classes": most, "bootstrap": bootstrap, "by": by}
    if causes:
        contents["predictors"] = predictors(fit, data, causes, reference, **values)
    if effects:
        contents["outcomes"] = outcomes(fit, data, effects, **values)
    return write_up(fit, **contents)


_ONE_CLASS = Diagnostic(
    "one_class",
    "The model has a single class.",
    "There is nothing to predict or to compare, so those tables are left out.",
    "To have them all the same, give " + option("n_clusters", 2) + ".",
    "warning",
)
