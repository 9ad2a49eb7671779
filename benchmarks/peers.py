"""The methods that mcc_stats is measured against."""

import warnings

import numpy as np
import pandas as pd


def integer_codes(data):
    return np.column_stack([pd.factorize(data[name], sort=True)[0] for name in data])


def stepmix_by_bic(data):
    """Latent classes with K in 1..8 by BIC, three starts each."""
    from stepmix import StepMix

    codes = integer_codes(data)
    options = {"measurement": "categorical", "n_init": 3, "random_state": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        models = [StepMix(k, verbose=0, progress_bar=0, **options).fit(codes) for k in range(1, 9)]
        return min(models, key=lambda model: model.bic(codes)).predict(codes)


def kmodes_told(data, n_clusters):
    """k-modes with the true K, five starts."""
    from kmodes.kmodes import KModes

    return KModes(n_clusters, n_init=5, random_state=0).fit_predict(integer_codes(data))
