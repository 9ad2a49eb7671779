"""Fits that the tests of typing and of tracking share."""

import warnings

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms

SCALE = ["Strongly disagree", "Disagree", "Agree", "Strongly agree"]
AWKWARD = ["=1+1", "a*", "abc", "1-2", "x" * 300]


@pytest.fixture(scope="session")
def export():
    """A weighted survey with every kind of column, and gaps in each."""
    rng = np.random.default_rng(3)
    size = 900
    truth = rng.integers(3, size=size)

    def pick(*favourites, levels):
        codes = np.where(rng.random(size) < 0.6, np.array(favourites)[truth], -1)
        codes = np.where(codes < 0, rng.integers(len(levels), size=size), codes)
        return pd.Series(np.array(levels, object)[codes]).mask(rng.random(size) < 0.08)

    def ticked(*chances):
        return rng.random(size) < np.array(chances)[truth]

    drinks = zip(ticked(0.8, 0.2, 0.3), ticked(0.2, 0.8, 0.3), ticked(0.3, 0.3, 0.8), strict=True)
    data = pd.DataFrame(
        {
            "price": pick(0, 3, 1, levels=SCALE).mask(ticked(0.05, 0.05, 0.05), "Don't know"),
            "=odd": pick(1, 2, 4, levels=AWKWARD),
            "stars": pick(4, 0, 2, levels=[1, 2, 3, 4, 5]).mask(ticked(0.03, 0.03, 0.03), -99),
            "gene": pick(0, 1, 2, levels=["AA", "Aa", "aa"]),
            "member": pick(0, 1, 1, levels=[True, False]),
            "spend": (rng.normal(20 + 8 * truth, 6)).round(),
            "uses_app": np.where(ticked(0.7, 0.1, 0.3), "x", None),
            "uses_web": np.where(ticked(0.2, 0.3, 0.8), "x", None),
            "uses_shop": np.where(ticked(0.2, 0.7, 0.3), "x", None),
            "drinks": [
                "; ".join(np.array(["tea", "milk", "iced (or; tea; cold)"])[list(row)]) or None
                for row in drinks
            ],
            "town": pick(0, 1, 2, levels=["Leeds", "York", "Hull"]),
            "weight": rng.uniform(0.5, 2, size),
        }
    )
    data.loc[:2, "town"] = ["Secret Lane 1", "Secret Lane 2", "Secret Lane 3"]
    return data.assign(stars_reversed=data["stars"].map({1: 5, 2: 4, 3: 3, 4: 2, 5: 1}))


@pytest.fixture(scope="session")
def export_fit(export):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MCCWarning)
        fit = ms.cluster(export, weights="weight", multiselect=["drinks"], pool_below=2, bins=4)
    return fit.cut(3).rename({0: "=SUM(1)", 1: "<b>Bold</b>"})
