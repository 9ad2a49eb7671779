"""What is kept of the search: its decision, and every model that was tried."""

from dataclasses import dataclass
from typing import NamedTuple

from mcc_stats.latent.fits import Fit, Size, best
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.selection.decision import Kind
from mcc_stats.latent.selection.search import Weighing

# The public name of each family, by whether it has several classes and whether it has a trait.
_FAMILIES = {
    (False, False): "independence",
    (True, False): "classes",
    (False, True): "gradient",
    (True, True): "classes and gradient",
}


class Trial(NamedTuple):
    """A row of `Structure.evidence`. Its fields are public, so they call a trait a gradient."""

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
    traits : Parameters or None
        The model of pure traits that gives people their positions, for scores and maps.
    converged : bool
        Whether the fit that gives the clusters did.
    n_clusters, rival
        The K that was chosen; and for classes, a neighbour whose evidence is close or better.
    """

    kind: Kind
    reason: str
    trials: tuple[Trial, ...]
    traits: Parameters | None
    converged: bool
    n_clusters: int
    rival: int | None


def findings_of(
    weighing: Weighing, n_clusters: int, classes: Fit | None = None, rival: int | None = None
) -> Findings:
    """Record a weighing, and the final fit of the `classes` unless the clusters are segments."""
    search, contest, kind = weighing.search, weighing.contest, weighing.decision.kind
    fits = [search.families.fits[size] for size in sorted(search.families.fits, key=_listing_order)]
    chain = contest.chain
    chain_wins = bool(kind == "gradient" and chain and chain.evidence > contest.traits)
    chosen = None if chain_wins else _chosen(weighing, fits, classes).size
    trials = []
    for fit in fits:
        (n_classes, n_traits), criteria = fit.size, search.criteria(fit)
        trial = Trial(
            family=_FAMILIES[n_classes > 1, n_traits > 0],
            n_classes=n_classes,
            n_gradients=n_traits,
            log_likelihood=criteria.log_likelihood,
            evidence=criteria.evidence,
            converged=classes.converged if classes and fit.size == classes.size else fit.converged,
            chosen=fit.size == chosen,
        )
        trials.append(trial)
    if chain:
        trials.append(Trial("chain", 1, 0, chain.log_likelihood, chain.evidence, True, chain_wins))
    # Clusters need a trait to be drawn on, and groups get two, so that a map can part them.
    fewest = 2 if kind == "groups" else int(n_clusters > 1)
    traits = best([fit for fit in fits if fit.size[0] == 1 and fit.size[1] >= fewest]).parameters
    return Findings(
        kind=kind,
        reason=weighing.decision.reason,
        trials=tuple(trials),
        traits=traits if traits.n_traits else None,
        converged=classes is None or classes.converged,
        n_clusters=n_clusters,
        rival=rival,
    )


def _listing_order(size: Size) -> tuple[bool, int, int]:
    """Put independence and plain classes first, then pure traits, and last factor mixtures."""
    n_classes, n_traits = size
    return n_classes > 1 and n_traits > 0, n_traits, n_classes


def _chosen(weighing: Weighing, fits: list[Fit], classes: Fit | None) -> Fit:
    """Return the model that stands for the kind. The first of the `fits` is independence."""
    kind = weighing.decision.kind
    if classes and kind in ("groups", "unclear"):
        return classes
    if not weighing.has_evidence:
        return fits[0]
    return best([fit for fit in fits if (fit.size[0] > 1) == (kind == "groups")])
