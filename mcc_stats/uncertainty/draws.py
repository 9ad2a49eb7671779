"""A repeatable sequence of draws of a clustering."""

from collections.abc import Iterator

import numpy as np

from mcc_stats._utils.arrays import blocks
from mcc_stats.clustering.model import DrawBlock
from mcc_stats.clustering.result import Clustering

# Draws by cells in one block: small enough to stay in the processor's cache.
BLOCK_ENTRIES = 65_536
MOST_BLOCK_DRAWS = 100


class PartitionSampler:
    """The draws that a seed gives; a shorter run is a prefix of a longer one."""

    def __init__(self, fit: Clustering, seed: int) -> None:
        self.fit, self.seed, self._draws = fit, seed, fit.model.draws()
        self.kind, self.is_cheap = self._draws.kind, self._draws.is_cheap
        caveats = self._draws.caveats
        if cut_to := fit.model.cut_to:
            caveats = (
                f"Every draw was cut to at most {cut_to} clusters, as the fit was.",
                *caveats,
            )
        self.caveat = " ".join(caveats)

    def blocks(self, draws: int, density: bool = False) -> Iterator[DrawBlock]:
        """Yield `draws` draws in blocks, with their densities if asked."""
        size = min(MOST_BLOCK_DRAWS, BLOCK_ENTRIES // self.fit.table.n_cells)
        sizes = [block.stop - block.start for block in blocks(draws, size)]
        return self._draws.blocks(sizes, np.random.default_rng(self.seed), density)
