"""A finished fit as its users need it: its clusters, their caveats, and some of its questions."""

from collections.abc import Collection, Hashable
from dataclasses import replace

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.analysis import Analysis
from mcc_stats.clustering.result import Clustering
from mcc_stats.table.routing import Routing
from mcc_stats.table.table import Table
from mcc_stats.table.values import unused_label


def clusters_of(fit: object, function: str) -> tuple[Clustering, tuple[Diagnostic, ...]]:
    """Return the clusters that `function` is to work on, and what an analysis doubted of them."""
    clustering = fit.clustering if isinstance(fit, Analysis) else fit
    if not isinstance(clustering, Clustering):
        raise DataError(
            f"{function} takes the result of analyze(), cluster() or load(), not a "
            f"{type(fit).__name__}."
        )
    if clustering.n_clusters < 2:
        raise DataError(
            "Everybody is in one cluster, so there is nothing to tell apart; to cut segments all "
            "the same, analyse again with " + option("n_clusters", 3) + "."
        )
    if not isinstance(fit, Analysis) or fit.verdict == "clusterable":
        return clustering, ()
    note = Diagnostic(
        "clusters_in_doubt",
        fit.reason,
        "These results take the clusters as given, and are no evidence that they are real.",
        "Read the analysis's own report before you hand these on.",
        "warning" if fit.verdict == "no_evidence" else "note",
    )
    return clustering, (note,)


def variables_of(table: Table, columns: Collection[Hashable]) -> list[int]:
    """Return the positions of the variables that are made from `columns`."""
    return [at for at, coding in enumerate(table.codebook.codings) if coding.column in columns]


def narrowed(table: Table, kept: list[int], *, with_routing: bool) -> Table:
    """Return a table that encodes rows which have only the variables at the positions `kept`.

    Every variable gets a last level for gaps, which drop no row, so -1 is an unknown answer.
    Without routing, each column is read by itself, as a spreadsheet can.
    """
    rules = table.codebook
    rules = replace(
        rules,
        codings=tuple(replace(rules.codings[at], optional=False) for at in kept),
        options=replace(rules.options, missing="auto", as_typed=False),
        routing=_renumbered(rules.routing, kept) if with_routing else Routing(),
        guesses=False,
    )
    levels = tuple(
        table.levels[at]
        + (unused_label("(missing)", table.levels[at]),) * (table.missing_codes[at] < 0)
        for at in kept
    )
    return replace(
        table,
        variables=tuple(table.variables[at] for at in kept),
        levels=levels,
        codes=table.codes[:, kept],
        ordered=tuple(table.ordered[at] for at in kept),
        missing_codes=tuple(len(each) - 1 for each in levels),
        joins=(),
        closing={},
        _codebook=rules,
    )


def _renumbered(routing: Routing, kept: list[int]) -> Routing:
    new = {old: at for at, old in enumerate(kept)}
    questions = (
        replace(
            question,
            boxes=tuple(new[at] for at in question.boxes if at in new),
            gates=tuple((new[at], code) for at, code in question.gates if at in new),
        )
        for question in routing.questions
    )
    sequence = tuple(new[at] for at in routing.sequence if at in new)
    return Routing(sequence, tuple(question for question in questions if question.boxes))
