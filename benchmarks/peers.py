"""The methods that mcc_stats is measured against."""

import warnings

import numpy as np
import pandas as pd

import mcc_stats as ms


def standardised(data):
    """Numbers and scales as steps, other answers as dummies, all of variance 1; a gap is 0."""
    table, columns = ms.tabulate(data), []
    rows = table.encode(data).codes
    for codes, size, is_ordered in zip(rows.T, table.n_answers, table.ordered, strict=True):
        is_answer = (codes >= 0) & (codes < size)
        values = codes[:, None] if is_ordered or size == 2 else codes[:, None] == np.arange(size)
        columns.append(np.where(is_answer[:, None], values, np.nan))
    values = pd.DataFrame(np.hstack(columns))
    return ((values - values.mean()) / values.std()).fillna(0).to_numpy()


def kmeans_labels(values, rows, n_clusters):
    """Everybody's cluster by k-means on these rows, the best of ten starts."""
    from sklearn.cluster import KMeans

    return KMeans(n_clusters, n_init=10, random_state=0).fit(values[rows]).predict(values)


def integer_codes(data):
    """A gap is one more level, which is StepMix's faster model."""
    columns = (pd.factorize(data[name], sort=True, use_na_sentinel=False)[0] for name in data)
    return np.column_stack(list(columns))


def stepmix_sweep(codes, rows=slice(None)):
    """The best model by BIC of these rows, with K in 1..8 and settings that a user would choose."""
    from stepmix import StepMix

    options = {"n_init": 3, "max_iter": 200, "abs_tol": 1e-6, "verbose": 0, "progress_bar": 0}
    # The model must know the levels that only the other rows have.
    sizes = {
        "max_n_outcomes": int(codes.max()) + 1,
        "total_outcomes": int((codes.max(0) + 1).sum()),
    }
    options |= {"measurement": "categorical", "measurement_params": sizes, "random_state": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        models = [StepMix(k, **options).fit(codes[rows]) for k in range(1, 9)]
        return min(models, key=lambda model: model.bic(codes[rows]))


def stepmix_by_bic(data):
    codes = integer_codes(data)
    return stepmix_sweep(codes).predict(codes)


def stepmix_told(data, n_classes, starts=2):
    """One latent-class fit, to a tolerance that suffices for labels: its BIC and its labels."""
    from stepmix import StepMix

    codes = np.column_stack([pd.factorize(data[name], sort=True)[0] for name in data])
    has_gaps = (codes < 0).any()
    codes = np.where(codes < 0, np.nan, codes) if has_gaps else codes
    model = StepMix(
        n_classes,
        measurement="categorical_nan" if has_gaps else "categorical",
        n_init=starts,
        max_iter=300,
        abs_tol=1e-5,
        random_state=0,
        verbose=0,
        progress_bar=0,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(codes).bic(codes), model.predict(codes)


def stepmix_until_bic_rises(data):
    """A cheaper sweep, for hundreds of tables: K upward to at most 8, one start each."""
    best = stepmix_told(data, 1, starts=1)
    for n_classes in range(2, 9):
        found = stepmix_told(data, n_classes, starts=1)
        if found[0] >= best[0]:
            break
        best = found
    return best[1]


def kmodes_told(data, n_clusters):
    """k-modes with the true K, five starts."""
    from kmodes.kmodes import KModes

    return KModes(n_clusters, n_init=5, random_state=0).fit_predict(integer_codes(data))
