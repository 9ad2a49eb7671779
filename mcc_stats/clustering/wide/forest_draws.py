"""A named estimator's draws on the wide route."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.clustering.model import DrawBlock, Draws, Model, densities, mark_modes
from mcc_stats.forest.density import rank_keys

# A bootstrap leaves about half the sample effective. Products over very many variables can leave
# next to nobody, so a tilt is flattened until it leaves this share.
LEAST_EFFECTIVE = 0.25
_POWERS = 0.7 ** np.arange(16)
# A kernel compares all pairs of cells once for each call, so calls take many draws.
_DRAWS_AT_ONCE, _VALUES_AT_ONCE = 100, 2**22


class ForestDraws(Draws):
    """Each draw's probabilities reweight the people, and its densities give the modes.

    ``settle(weights, density)`` refits under the weights, and returns each cell's cluster. Classes
    also start again from the forest that grows on the densities.
    """

    def __init__(self, model: Model, settle: Callable[[Floats, Floats], Ints]) -> None:
        self.model, self.settle, self.estimate = model, settle, model.refitted_estimate()
        self.kind = self.estimate.draw_kind
        self.caveats = (
            "Draws keep the fitted number of clusters, and vary as much as the estimator's own do. "
            "That is less than a second sample would, and less again under heavy smoothing.",
        )

    def _stream(self, draws: int, rng: "np.random.Generator") -> Iterator[tuple[Ints, Floats]]:
        table, estimate = self.model.table, self.estimate
        assert estimate.draw is not None
        indicator = one_hot(table.codes, table.shape)
        for batch in blocks(draws, min(_DRAWS_AT_ONCE, _VALUES_AT_ONCE // table.n_cells)):
            drawn = estimate.draw(batch.stop - batch.start, rng)
            for cells, density in zip(drawn.cells, densities(drawn, indicator), strict=True):
                counts = tilted(table.counts, cells, estimate.probabilities.cells)
                yield self.settle(counts, density), density

    def blocks(
        self, sizes: list[int], rng: "np.random.Generator", keep_density: bool
    ) -> Iterator[DrawBlock]:
        stream = self._stream(sum(sizes), rng)
        for size in sizes:
            with one_blas_thread():
                labels, density = map(np.array, zip(*islice(stream, size), strict=True))
            is_mode = mark_modes(labels, rank_keys(density))
            yield DrawBlock(labels, is_mode, density if keep_density else None)


def tilted(counts: Floats, drawn: Floats, estimated: Floats) -> Floats:
    """Multiply each cell's count by its drawn over its estimated probability, keeping the total.

    If the estimate is the relative frequencies, these are the bootstrap's counts. For a smoother
    they move the sample as the draw moved the estimate, and keep the detail that both smooth away.
    """
    known, ratios = estimated > 0, np.ones(len(counts))
    if not drawn[known].any():
        return counts
    with np.errstate(divide="ignore"):
        logs = np.log(drawn[known]) - np.log(estimated[known])
    for power in _POWERS:
        found = np.exp(power * (logs - logs.max()))
        ratios[known] = found / np.average(found, weights=counts[known])
        if np.average(ratios**2, weights=counts) * LEAST_EFFECTIVE <= 1:
            break
    return counts * ratios
