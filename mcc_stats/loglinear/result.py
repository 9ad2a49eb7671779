"""The result of `clusterability`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats.loglinear.cells import adjusted_residuals, cell_shares, complete_cases
from mcc_stats.loglinear.models import fit_loglinear, fits_in_glm
from mcc_stats.loglinear.pairs import pair_table
from mcc_stats.table.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Clusterability(Displayed):
    """The test of mutual independence.

    Attributes
    ----------
    table : Table
    deviance : float
        The deviance of the log-linear model of independence, on the full table. With ignored
        gaps it is the sum over the tables of people who answered the same variables.
    df : int
        Its degrees of freedom.
    pvalue : float
        Never 0. If `pvalue_is_bound`, the true one is no larger.
    method, reason : str
        ``"chi2"``, ``"permutation"``, ``"rao-scott"`` or ``"resampling"``, and why.
    associated : bool
        Whether `pvalue` is at most `alpha`.
    strength : float
        The association beyond chance, from 0 to 1.
    mc_error : float
        The Monte Carlo standard error of `pvalue`, from `n_resamples` resamples; 0 with none.
    observed_statistics, null_statistics : dict
        The ``"deviance"`` and the summed ``"pairwise"`` deviances of the rows that were shuffled,
        and their values in each shuffle. Resampling gives the summed Pearson statistics as
        ``"pairwise"``. Rao-Scott gives only ``"F"``, ``"numerator_df"`` and ``"denominator_df"``.
    diagnostics : tuple of Diagnostic
    """

    table: Table
    deviance: float
    df: int
    pvalue: float
    pvalue_is_bound: bool
    method: str
    reason: str
    alpha: float
    associated: bool
    strength: float
    mc_error: float
    n_resamples: int
    observed_statistics: dict[str, float]
    null_statistics: dict[str, Floats]
    diagnostics: tuple[Diagnostic, ...]

    @cached_property
    def model(self) -> Any:
        """The statsmodels GLM results of the null model, for those who answered everything.

        None if the table is too big for it, or under a design, which its errors would ignore.
        """
        table = complete_cases(self.table)
        if table is None or self.table.respondents.has_design or not fits_in_glm(table):
            return None
        return fit_loglinear(table, "independence").model

    @cached_property
    def shares(self) -> pd.DataFrame:
        """Each cell's weighted ``share``, and its ``standard_error`` under the design."""
        return cell_shares(self.table)

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """``observed``, ``expected`` and the adjusted ``residual`` by cell.

        Empty cells are listed in tables of up to 4,096 cells. A residual is standard normal
        under independence only where the expected count is about 5 or more. Where gaps are
        ignored these are of those who answered everything. They allow for weights only roughly,
        by the effective sample size.
        """
        return adjusted_residuals(self.table)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Each pair's ``deviance``, ``df``, bias-corrected ``cramers_v`` and p-values.

        ``pvalue`` is Pearson's, NaN under a design or for a pair too sparse for it.
        ``adjusted_pvalue`` is Holm's. Joined copies are one variable.
        """
        return pair_table(self.table)
