"""Simulated classes, and a fit of them that the tests share."""

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms


def simulate(rows, seed, sure=0.8, items=6):
    """Two classes, of which the smaller is likelier with `x`, says yes, and has the higher `y`."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rows)
    truth = (rng.random(rows) < 1 / (1 + np.exp(0.6 - x))).astype(int)
    yes = rng.random((rows, items)) < np.where(truth, sure, 1 - sure)[:, None]
    data = pd.DataFrame(yes.astype(int)).add_prefix("q")
    return data.assign(x=x, y=truth + rng.normal(size=rows), truth=truth)


@pytest.fixture(scope="session", name="simulate")
def simulate_fixture():
    return simulate


@pytest.fixture(scope="session")
def people():
    data = simulate(800, 0)
    gaps = np.random.default_rng(1).random((800, 5)) < 0.08
    items = data.columns[1:6]
    return data.assign(**data[items].mask(gaps))


@pytest.fixture(scope="session")
def fit(people):
    return ms.fit_classes(people, 2, columns=["q*"])
