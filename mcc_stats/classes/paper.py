"""All that a paper reports of one latent-class model, gathered for a page or a workbook."""

import os
from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.errors import DataError, check_integer
from mcc_stats._utils.limits import MAX_DRAWS
from mcc_stats._utils.phrases import option
from mcc_stats.analysis import ARTEFACTS, Analysis, analyze
from mcc_stats.classes import checks
from mcc_stats.classes.bch import Outcomes
from mcc_stats.classes.comparison import model_table
from mcc_stats.classes.fit import ClassFit
from mcc_stats.classes.groups import GroupComparison, groups_on
from mcc_stats.classes.ladder import MOST_CLASSES
from mcc_stats.classes.three_step import Predictors


@dataclass(frozen=True, eq=False, repr=False)
class Paper(Displayed):
    """A fit, the table of `models` around it, and the library's own `analysis` of its data.

    `starts`, `seed` and `bootstrap` are the settings, for the methods paragraph.
    """

    fit: ClassFit
    models: pd.DataFrame
    analysis: Analysis
    predictors: Predictors | None
    outcomes: Outcomes | None
    groups: GroupComparison | None
    starts: int | str
    seed: int
    bootstrap: int
    diagnostics: tuple[Diagnostic, ...]

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the page, and write it to `path` if given."""
        from mcc_stats.reporting.html.page import write_page

        return write_page(self, "Latent class analysis", path)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write the workbook to `path`."""
        from mcc_stats.reporting.classes.workbook import write_paper

        write_paper(self, path)


def write_up(
    fit: ClassFit,
    *,
    max_classes: int | None = None,
    bootstrap: int = 0,
    predictors: Predictors | None = None,
    outcomes: Outcomes | None = None,
    by: Hashable | None = None,
) -> Paper:
    """Gather the paper's contents, which `ClassFit.to_html` describes."""
    ladder, count = fit._ladder, fit.n_classes
    most = fit._compared if max_classes is None else max_classes
    most = check_integer("max_classes", most, count, MOST_CLASSES)
    bootstrap = check_integer("bootstrap", bootstrap, 0, MAX_DRAWS)
    for name, result, kind in (
        ("predictors", predictors, Predictors),
        ("outcomes", outcomes, Outcomes),
    ):
        if result is not None and not (isinstance(result, kind) and len(result.names) == count):
            raise DataError(f"{name} takes the result of {name}(fit, data, columns) for this fit.")
    if by is not None and count == 1:
        raise DataError(
            "With one class there are no classes to compare; leave out " + option("by") + "."
        )
    groups = None if by is None else groups_on(ladder, by, count)
    models, searched = model_table(ladder, most, bootstrap)
    analysis = analyze(ladder.tabulated, rng=ladder.seed)
    # The table's diagnostics speak of all its models, this fit among them.
    own = [note for note in fit.diagnostics if note.code not in {each.code for each in searched}]
    notes = [
        *(note for note in analysis.diagnostics if note.code in ARTEFACTS),
        *own,
        *(note for each in (predictors, outcomes, groups) if each for note in each.diagnostics),
        *searched,
        *_notice_last(models),
    ]
    settings = ladder.starts, ladder.seed, bootstrap
    return Paper(
        fit, models, analysis, predictors, outcomes, groups, *settings, checks.warnings_first(notes)
    )


def _notice_last(models: pd.DataFrame) -> list[Diagnostic]:
    """Warn if the best BIC is that of the largest model tried."""
    if (best := int(models["bic"].idxmin())) < len(models) or best == MOST_CLASSES:
        return []
    note = Diagnostic(
        "bic_still_falling",
        f"BIC is lowest for the largest model tried, the {best}-class one.",
        "More classes may fit better still. BIC also keeps falling on a continuum.",
        "Give " + option("max_classes", min(best + 2, MOST_CLASSES)) + ".",
        "warning",
    )
    return [note]
