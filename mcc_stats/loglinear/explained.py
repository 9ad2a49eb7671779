"""How much of the association between pairs of variables the clusters account for."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Ints
from mcc_stats._utils.display import Displayed
from mcc_stats.loglinear.pairs import name_pairs, pairs_of
from mcc_stats.table.table import Table


@dataclass(frozen=True, eq=False)
class ExplainedAssociation(Displayed):
    """A description, with no p-value: the clusters were chosen on the same data.

    Attributes
    ----------
    share : float
        The part of the summed two-way deviances, beyond their degrees of freedom, that is gone
        within clusters. NaN if there was none to explain.
    pairs : DataFrame
        Each pair's ``deviance``, ``df`` and bias-corrected ``cramers_v`` within clusters, the
        most associated first.
    """

    share: float
    pairs: pd.DataFrame = field(repr=False)


def explained_association(table: Table, labels: Ints) -> ExplainedAssociation:
    """Compare the two-way association overall with that left inside the clusters."""
    overall = pairs_of(table)
    deviance, df = np.zeros_like(overall.deviance), np.zeros_like(overall.df)
    squared_v = np.zeros_like(deviance)
    for number in range(labels.max() + 1):
        part = pairs_of(table, labels == number)
        deviance += part.deviance
        df += part.df
        squared_v += part.squared_v * part.people / np.maximum(overall.people, 1e-300)
    excess = (overall.deviance - overall.df).sum()
    share = float(np.clip(1 - (deviance - df).sum() / excess, 0, 1)) if excess > 0 else math.nan
    cramers_v = np.sqrt(np.clip(squared_v, 0, 1))
    pairs = name_pairs(table, deviance=deviance, df=df, cramers_v=cramers_v)
    return ExplainedAssociation(share, pairs)
