"""The top of a report: whether there are groups, how many, and what to beware of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mcc_stats._utils.diagnostic import grouped
from mcc_stats.analysis import ARTEFACTS
from mcc_stats.reporting import wording
from mcc_stats.reporting.wording import counted, number, series
from mcc_stats.uncertainty.diagnostics import STABLE_JACCARD
from mcc_stats.uncertainty.placement import firm_shares, likely_counts

if TYPE_CHECKING:
    from mcc_stats._utils.diagnostic import Diagnostic
    from mcc_stats.analysis import Analysis
    from mcc_stats.table.table import Table

MOST_CAUTIONS = 4
MOST_NAMED = 4
# The warnings that change the headline, and so are quoted first.
_DECIDING = (
    "many_batteries",
    "most_columns_left_out",
    *ARTEFACTS,
    "multiselect_column",
    "clusters_from_demographics",
    "independent_sets",
)
# Those that `_doubts` puts in everyday words, and that matter only where clusters are shown.
_REWORDED = ("unstable_clusters", "borders_depend_on_ascent")


@dataclass(frozen=True)
class Banner:
    """The answer and its meaning; each caution, with why it matters; and a few key figures."""

    headline: str
    lead: str
    cautions: list[tuple[str, str]]
    more_cautions: str
    figures: list[tuple[str, str]]
    data: str


def presents_clusters(analysis: Analysis) -> bool:
    """Whether there are clusters to show. Noise can be cut up too; that is not a finding."""
    return analysis.verdict != "no_evidence" and analysis.clustering.n_clusters > 1


def _warns_of(analysis: Analysis, code: str) -> bool:
    return any(item.code == code and item.severity == "warning" for item in analysis.diagnostics)


def reading(analysis: Analysis) -> str:
    """The verdict and the structure as one word. The verdict has the last say."""
    kind = analysis.structure.kind
    if analysis.verdict == "no_evidence":
        return "nothing"
    if analysis.verdict == "clusterable":
        return kind if kind in ("groups", "poles") else "clusters"
    if _warns_of(analysis, "clusters_from_skipping"):
        return "skipping"
    if kind == "gradient":
        return kind
    if not presents_clusters(analysis):
        return "single"
    is_artefact = any(_warns_of(analysis, code) for code in ARTEFACTS)
    is_undecided = kind == "unclear" and len(analysis.structure.evidence) > 0
    holds = _count_stable(analysis) >= 2 and not is_artefact
    return "undecided" if is_undecided and holds else "tentative"


def _count_stable(analysis: Analysis) -> int:
    return int((analysis.stability._holding >= STABLE_JACCARD).sum())


def _groups(analysis: Analysis) -> tuple[str, str]:
    """Count the groups only if the clusters below are those groups, and most of them come back."""
    fit, stable = analysis.clustering, _count_stable(analysis)
    count, lead = fit.n_clusters, "Separate types explain the answers better than a smooth scale. "
    if fit.route.partition == "segments":
        return (
            f"{count} segments, cut from data that hold groups",
            lead + "Segments were asked for, and they need not follow those types.",
        )
    lead += "Each cluster below is described by the answers that set it apart."
    if 2 * stable <= count:
        return f"There are distinct groups, but only {stable} of these {count} clusters hold", lead
    if count != analysis.structure.n_clusters:
        return f"There are distinct groups, shown here as {count} clusters", lead
    return f"People fall into {count} distinct groups", lead


def _poles(count: int) -> tuple[str, str]:
    lead = "The answers follow a scale with a crowd towards each end and fewer people between. "
    if count == 2:
        camps = "Most lean to one of two camps, but the line between them is not sharp."
        return "People gather at two poles", lead + camps
    return (
        f"A continuum with two poles, cut into {count} clusters",
        lead + f"The {count} clusters below are convenient cuts of it, and not its two camps.",
    )


def _answer(analysis: Analysis) -> tuple[str, str]:
    count = analysis.clustering.n_clusters
    holds = "the split holds" if _count_stable(analysis) == count else "some of the clusters hold"
    fails = "does not hold up" if analysis.stability._is_measured else "is not known to hold up"
    fails += " when repeated"
    if any(_warns_of(analysis, code) for code in ARTEFACTS):
        fails = "may only reflect how the questions were asked"
    alone = (
        "only one cluster was asked for."
        if analysis.clustering.model.cut_to
        else "everyone falls into the same cluster. Describe how the questions are related, and "
        "do not split these people into groups."
    )
    segments = (
        f"The {count} clusters below are convenient cuts of it: useful segments, but not natural "
        "types. "
    )
    return {
        "nothing": (
            "No evidence of groups",
            "The answers are no more related to one another than chance would make them, so any "
            "split of these people could be an accident. More people or other questions may yet "
            "show a pattern.",
        ),
        "groups": _groups(analysis),
        "poles": _poles(count),
        "undecided": (
            "Related answers, but no clear groups",
            "The answers go together, but these data cannot tell separate types from a continuum. "
            f"The {count} clusters below may be useful segments; do not present them as natural "
            "types.",
        ),
        "clusters": (
            f"People fall into {count} clusters",
            f"The answers are related, and {holds} up when the analysis is repeated. "
            "This analysis cannot tell whether the clusters are separate types or cuts of a "
            "continuum.",
        ),
        "gradient": (
            "No distinct groups: people differ by degree",
            "A continuum explains the answers better than separate types of people do. "
            + segments * (count > 1)
            + "Each person's score on the continuum is there to use.",
        ),
        "skipping": (
            "No groups to rely on: the split shows who skipped questions",
            f"The {count} clusters below differ mainly in which questions people answered, so "
            "they describe the questionnaire more than the people.",
        ),
        "tentative": (
            "Related answers, but no clear clusters",
            f"The answers go together, but the best split {fails}. "
            f"The {count} clusters below are tentative: do not rely on them.",
        ),
        "single": (
            "Related answers, but no clear clusters",
            f"The answers go together, but {alone}",
        ),
    }[reading(analysis)]


def rival_counts(analysis: Analysis) -> list[int]:
    """The other numbers of clusters that the data leave open. Mere cuts have none."""
    structure = analysis.structure
    if structure.kind == "gradient" or analysis.clustering.route.partition == "segments":
        return []
    rivals = set(likely_counts(analysis.stability))
    if structure.kind == "groups":
        rivals.add(structure.n_clusters)
    return sorted(k for k in rivals if k != analysis.clustering.n_clusters)


def _doubts(analysis: Analysis) -> list[tuple[str, str]]:
    """What is doubtful about the clusters, in everyday words and by their names."""
    fit, doubts = analysis.clustering, []
    holding = analysis.stability._holding
    if weak := [fit.names[at] for at in holding.index[holding < STABLE_JACCARD]]:
        named = series(weak) if len(weak) <= MOST_NAMED else f"{len(weak):,} of the clusters"
        finding = f"{named} {'is' if len(weak) == 1 else 'are'} not stable."
        if len(weak) == fit.n_clusters:
            finding = "No cluster is stable."
        doubts.append((finding, "Another sample may well group these people differently."))
    if rivals := rival_counts(analysis):
        others = (
            series(rivals, "or") if len(rivals) <= MOST_NAMED else f"{rivals[0]} to {rivals[-1]}"
        )
        doubts.append(
            ("The number of clusters is not settled.", f"Another sample could give {others}.")
        )
    for item in analysis.diagnostics:
        if item.code == "borders_depend_on_ascent":
            some = "many" if item.severity == "warning" else "some"
            meaning = f"Another reasonable rule for drawing them puts {some} people elsewhere."
            doubts.append(("The borders between clusters depend on the method.", meaning))
    return doubts


def _cautions(analysis: Analysis) -> list[tuple[str, str]]:
    places = {code: place for place, code in enumerate(_DECIDING)}
    ranked = sorted(analysis.diagnostics, key=lambda item: places.get(item.code, len(places)))
    warnings = [
        item
        for item in grouped(ranked)
        if item.severity == "warning" and item.code not in _REWORDED
    ]
    quoted = [(item.finding, item.meaning) for item in warnings]
    if not presents_clusters(analysis):
        return quoted
    doubts = _doubts(analysis)
    room = MOST_CAUTIONS - len(doubts)
    return [*quoted[:room], *doubts, *quoted[room:]]


def cautions_of(diagnostics: Sequence[Diagnostic]) -> tuple[list[tuple[str, str]], str]:
    """The first warnings for a banner, and a sentence on the rest."""
    return _first(
        [(item.finding, item.meaning) for item in diagnostics if item.severity == "warning"]
    )


def _first(cautions: list[tuple[str, str]]) -> tuple[list[tuple[str, str]], str]:
    hidden = len(cautions) - MOST_CAUTIONS
    rest = f"See {counted(hidden, 'more warning')} under Diagnostics." if hidden > 0 else ""
    return cautions[:MOST_CAUTIONS], rest


def is_weighted(table: Table) -> bool:
    """Whether some respondents count for more than others."""
    return bool(np.ptp(table.respondents.weights) > 0)


def describe_data(table: Table) -> str:
    """Who and what was analysed, in a sentence or two."""
    variables, blank = counted(table.n_variables, "variable"), table.n_blank
    text = f"{wording.people(table.total)} and {variables}."
    if is_weighted(table):
        text = (
            f"{counted(round(table.total), 'respondent')} and {variables}. Shares are weighted, "
            f"which makes the effective sample size {number(round(table.effective_size))}."
        )
    options, units = table.codebook.options, table.respondents.units
    if options.id is not None and options.psu is None and units is not None:
        text = (
            f"{counted(int(units.max()) + 1, 'respondent')} in {number(round(table.total))} rows, "
            f"and {variables}. Sizes count rows{', weighted' * is_weighted(table)}; the effective "
            f"sample size is {number(round(table.effective_size))}."
        )
    if table.sampled:
        what = "rows" if options.counts is None else "people"
        drawn, held = map(number, table.sampled)
        text += f" This is a random sample: {drawn} of the {held} {what} in the data."
    if blank:
        text += f" Another {number(blank)} answered nothing and {'is' if blank == 1 else 'are'}"
        text += " in no cluster."
    if table.left_out:
        text += f" {counted(len(table.left_out), 'column was', 'columns were')} left out."
    return text


def _figures(analysis: Analysis) -> list[tuple[str, str]]:
    # A split by routing is perfectly stable, and saying so here would only reassure.
    if not presents_clusters(analysis) or reading(analysis) == "skipping":
        return []
    spread, count = analysis.stability, analysis.clustering.n_clusters
    noun = {"gradient": "segments of a continuum", "tentative": "tentative clusters"}
    return [
        (number(count), noun.get(reading(analysis), "clusters")),
        (f"{_count_stable(analysis):,} of {count:,}", "stable when repeated")
        if spread._is_measured
        else ("Unknown", "how many would come back"),
        (wording.percent(firm_shares(spread)[-1]), "of people placed firmly"),
    ]


def _reservation(analysis: Analysis) -> str:
    """What the headline cannot stand without."""
    left_out = set(map(str, analysis.test.table.left_out))
    lists = [item for item in analysis.diagnostics if item.code == "multiselect_column"]
    lost = sum(item.variables[0] in left_out for item in lists)
    if _warns_of(analysis, "many_batteries"):
        return " (but first choose which questions to use)"
    if _warns_of(analysis, "most_columns_left_out"):
        return " (but most columns were left out)"
    if lost:
        questions = counted(lost, "multi-select question was", "multi-select questions were")
        return f" (but {questions} left out)"
    if _warns_of(analysis, "clusters_from_demographics") and presents_clusters(analysis):
        return " (but mostly by demographics)"
    return ""


def banner_of(analysis: Analysis) -> Banner:
    """Word the top of a report."""
    headline, lead = _answer(analysis)
    headline += _reservation(analysis)
    cautions = _cautions(analysis)
    data = describe_data(analysis.test.table)
    if not cautions and all(item.severity != "warning" for item in analysis.diagnostics):
        data += " The checks raised no warning."
    return Banner(headline, lead, *_first(cautions), _figures(analysis), data)
