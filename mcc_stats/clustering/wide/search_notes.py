"""What to know about the wide route's search."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mcc_stats._utils.diagnostic import Diagnostic, listed
from mcc_stats._utils.phrases import option
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.clustering.gradients import responses_of
from mcc_stats.clustering.wide.refits import can_halve
from mcc_stats.latent.selection.families import MOST_CLASSES
from mcc_stats.latent.selection.pairs import unrelated_sets

if TYPE_CHECKING:
    from mcc_stats.clustering.wide.model import WideModel

MOST_SETS_NAMED = 6


def check_search(model: "WideModel") -> Iterator[Diagnostic]:
    """Yield what is suspect about the search behind a model's clusters."""
    if model.findings is None:
        return
    if not model.findings.converged:
        yield Diagnostic(
            "latent_not_converged",
            "The fit of the chosen classes was still moving when it reached its last step.",
            "The data hardly fix the borders between the clusters.",
            "Rely only on the clusters whose stability is high.",
        )
    if model.is_capped and model.findings.kind == "groups" and model.cut_to is None:
        yield Diagnostic(
            "more_classes_supported",
            f"The evidence was still rising at {MOST_CLASSES} classes, the most tried.",
            "There are finer patterns than these, or answers depend on one another within the "
            "groups.",
            "For a finer cut, give " + option("n_clusters", MOST_CLASSES + 1) + " or more.",
        )
    if model.n_clusters > 1 and model.refits and not can_halve(model.table):
        yield Diagnostic(
            "too_small_to_halve",
            "There are too few people, or sampling units, to split into halves and cluster each.",
            "Nothing shows whether these clusters would come back in another sample, so none is "
            "called stable.",
            "Treat the clusters as a description of these people, or add data.",
            "warning",
        )
    if model.n_clusters > 1:
        yield from _independent_sets(model)


def _independent_sets(model: "WideModel") -> Iterator[Diagnostic]:
    table = model.table
    with one_blas_thread():
        found = unrelated_sets(responses_of(table).thinned(model.searched)[1])
    if not found:
        return
    sets = [sorted(at for each in own for at in table.answers.members[each]) for own in found]
    names = [[str(table.variables[at]) for at in own] for own in sets]
    shown = "; ".join(listed([repr(name) for name in own]) for own in names[:MOST_SETS_NAMED])
    columns = list(dict.fromkeys(table.codebook.codings[at].column for at in sets[0]))
    yield Diagnostic(
        "independent_sets",
        f"The variables fall into {len(sets):,} sets that are unrelated to each other: {shown}.",
        "The clusters can only combine those of the sets, so their number says little. A set may "
        "be just one question asked several times.",
        "Cluster each set alone, starting with " + option("columns", columns) + ".",
        # Unrelated traits are common, and their segments claim to be no more than cuts.
        "note" if model.findings and model.findings.kind == "gradient" else "warning",
        tuple(name for own in names for name in own),
    )
