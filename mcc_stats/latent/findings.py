"""What is kept of the search: its decision, and every model that was tried."""

from dataclasses import dataclass
from typing import NamedTuple

from mcc_stats.latent.fits import Fit, best
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.selection.decision import Kind
from mcc_stats.latent.selection.search import Weighing


class Trial(NamedTuple):
    """A model that was tried. Both scores are above independence."""

    family: str
    n_classes: int
    n_gradients: int
    log_likelihood: float
    evidence: float
    converged: bool
    chosen: bool


@dataclass(frozen=True, eq=False)
class Findings:
    """What the search decided.

    Attributes
    ----------
    kind, reason : str
    trials : tuple of Trial
    gradient : Parameters or None
        The pure gradient on which rows are scored.
    converged : bool
        Whether the fit that gives the clusters did.
    n_clusters, rival
        The K that was chosen; and for classes, a neighbour whose evidence is close or better.
    """

    kind: Kind
    reason: str
    trials: tuple[Trial, ...]
    gradient: Parameters | None
    converged: bool
    n_clusters: int
    rival: int | None


def findings_of(
    weighing: Weighing, n_clusters: int, classes: Fit | None = None, rival: int | None = None
) -> Findings:
    """Record a weighing, and the final fit of the `classes` unless the clusters are segments."""
    search, contest, kind = weighing.search, weighing.contest, weighing.decision.kind
    sizes = sorted(search.families.fits, key=lambda size: (size[0] > 1 <= size[1], size[::-1]))
    fits = [search.families.fits[size] for size in sizes]
    gradients = [fit for fit in fits if fit.size[0] == 1]
    chain = contest.chain
    is_chain = bool(kind == "gradient" and chain and chain.evidence > contest.gradient)
    chosen = None if is_chain else _chosen(weighing, fits, classes).size
    trials = []
    for fit in fits:
        family = " and ".join(["classes"] * (fit.size[0] > 1) + ["gradient"] * (fit.size[1] > 0))
        converged = classes.converged if classes and fit.size == classes.size else fit.converged
        row = (*fit.size, *search.scores(fit)[:2], converged, fit.size == chosen)
        trials.append(Trial(family or "independence", *row))  # type: ignore[arg-type]
    if chain:
        trials.append(Trial("chain", 1, 0, chain.log_likelihood, chain.evidence, True, is_chain))
    # Clusters need an axis to be drawn on, and groups get two, so that a map can part them.
    fewest = 2 if kind == "groups" else int(n_clusters > 1)
    gradient = best(gradients[fewest:]).parameters
    return Findings(
        kind=kind,
        reason=weighing.decision.reason,
        trials=tuple(trials),
        gradient=gradient if gradient.n_gradients else None,
        converged=classes is None or classes.converged,
        n_clusters=n_clusters,
        rival=rival,
    )


def _chosen(weighing: Weighing, fits: list[Fit], classes: Fit | None) -> Fit:
    """Return the model that stands for the kind."""
    kind = weighing.decision.kind
    if classes and kind in ("groups", "unclear"):
        return classes
    if not weighing.has_evidence:
        return fits[0]
    return best([fit for fit in fits if (fit.size[0] > 1) == (kind == "groups")])
