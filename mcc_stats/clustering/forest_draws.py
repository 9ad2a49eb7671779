"""A named estimator's draws on the wide route, with the forest grown again on each."""

from collections.abc import Callable, Iterator

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.clustering.model import DrawBlock, Draws, Model, densities, mark_modes
from mcc_stats.estimators.gaps import Gaps, fill_gaps
from mcc_stats.estimators.protocol import Probabilities
from mcc_stats.forest.density import rank_keys
from mcc_stats.latent.basins import LANDMARKS, Oversegmentation
from mcc_stats.latent.sample import thin

# The forest is cut into this many basins, or twice as many as there are clusters.
BASINS = 20
# A bootstrap leaves about half the sample effective. Products over very many variables can leave
# next to nobody, so a tilt is flattened until it leaves this share.
LEAST_EFFECTIVE = 0.25
_MOST_FLATTENINGS = 8


class ForestDraws(Draws):
    """Each draw's densities give a forest and its basins, and its probabilities reweight people.

    ``settle(weights, basins)`` merges the basins and refines their borders under the weights, and
    returns each cell's cluster. A cell outside the forest's landmarks has basin -1.
    """

    def __init__(self, model: Model, settle: Callable[[Floats, Ints], Ints]) -> None:
        self.model, self.settle, self.estimate = model, settle, model.refitted_estimate()
        self.kind = self.estimate.draw_kind
        self.caveats = (
            "Draws vary as much as the estimator's own do. That is less than a second sample "
            "would differ from this one, and less again if the estimator smooths heavily.",
        )

    def blocks(
        self, sizes: list[int], rng: "np.random.Generator", keep_density: bool
    ) -> Iterator[DrawBlock]:
        table, estimate = self.model.table, self.estimate
        assert estimate.draw is not None
        indicator = one_hot(table.codes, table.shape)
        landmarks, people = thin(table.counts, LANDMARKS)
        # Filled, since two people are no nearer for having skipped the same question.
        codes = fill_gaps(Gaps(table).codes[landmarks], people)
        count = max(BASINS, 2 * (int(self.model.labels.max()) + 1))

        def partition(density: Floats, tilt: Floats) -> Ints:
            forest = Oversegmentation(codes, people * tilt[landmarks], density[landmarks])
            basins = np.full(table.n_cells, -1)
            basins[landmarks] = forest.basins(count)
            labels = self.settle(table.counts * tilt, basins)
            return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]

        for size in sizes:
            with one_blas_thread():
                drawn = estimate.draw(size, rng)
                density = densities(drawn, indicator)
                ratios = tilts(drawn, estimate.probabilities, table.counts)
                labels = np.array(list(map(partition, density, ratios)))
            is_mode = mark_modes(labels, rank_keys(density))
            yield DrawBlock(labels, is_mode, density if keep_density else None)


def tilts(drawn: Probabilities, estimated: Probabilities, counts: Floats) -> Floats:
    """Return drawn over estimated probability, (draws, cells), with mean 1 over the people.

    Counts times this are the bootstrap's counts if the estimate is the relative frequencies. For a
    smoother they move the sample as the draw moved the estimate, which keeps the detail that
    smoothing removed from both.
    """
    known = estimated.cells > 0
    ratios = np.ones(drawn.cells.shape)
    for ratio, cells in zip(ratios, drawn.cells, strict=True):
        if not cells[known].any():
            continue
        with np.errstate(divide="ignore"):
            logs = np.log(cells[known]) - np.log(estimated.cells[known])
        for _ in range(_MOST_FLATTENINGS):
            found = np.exp(logs - logs.max())
            ratio[known] = found / np.average(found, weights=counts[known])
            if np.average(ratio**2, weights=counts) * LEAST_EFFECTIVE <= 1:
                break
            logs *= 0.7
    return ratios
