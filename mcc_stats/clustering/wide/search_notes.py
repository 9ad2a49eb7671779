"""What to know about the wide route's search."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.clustering.wide.refits import can_halve
from mcc_stats.clustering.wide.unrelated import check_sets
from mcc_stats.latent.selection.families import MOST_CLASSES

if TYPE_CHECKING:
    from mcc_stats.clustering.wide.model import WideModel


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
        yield from check_sets(model)
