"""Finds, runs and records any estimator, so that later stages need not know which it is."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from mcc_stats._utils.arrays import Seed, as_generator
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError, check_choice
from mcc_stats._utils.phrases import option
from mcc_stats.estimators import ESTIMATORS
from mcc_stats.estimators.gaps import Filled, has_ignored_gaps
from mcc_stats.estimators.mixture import Mixture
from mcc_stats.estimators.protocol import Estimate, Estimator, Probabilities
from mcc_stats.estimators.resampling import bootstrap_counts, bootstrap_kind
from mcc_stats.estimators.validation import checked
from mcc_stats.table.table import Table

BUILT_IN: dict[str, Any] = {
    name: getattr(import_module(f"mcc_stats.estimators.{name}"), spelling)
    for name, spelling in ESTIMATORS.items()
}


def resolve_estimator(estimator: "str | Estimator") -> Estimator:
    """Turn the `estimator` argument, a name or an object, into an estimator."""
    if isinstance(estimator, str):
        check_choice("estimator", estimator, BUILT_IN)
        return BUILT_IN[estimator]()
    if isinstance(estimator, type):
        raise DataError(f"estimator is a class; give an instance, {estimator.__name__}().")
    if not callable(getattr(estimator, "fit", None)):
        raise DataError(
            option("estimator", estimator) + f" cannot be used; give one of "
            f"{', '.join(map(repr, BUILT_IN))}, or an object with a method fit(table, rng)."
        )
    return estimator


def estimator_name(estimator: Estimator) -> str:
    """Return a built-in estimator's lower-case name, or the class name of a user's own."""
    name = type(estimator).__name__
    return name.lower() if is_built_in(estimator) else name


def fit_estimator(estimator: Estimator, table: Table, rng: Seed) -> Estimate:
    """Fit an estimator. The result can always draw, and it and its draws have margins."""
    # Only the mixture has a likelihood from which a gap can drop out.
    if has_ignored_gaps(table) and type(estimator) is not Mixture:
        filled = Filled(table)
        estimate = fit_estimator(estimator, filled.table, rng)
        assert estimate.draw is not None
        restored = filled.restore(estimate.probabilities)
        return replace(estimate, probabilities=restored, draw=partial(filled.draw, estimate.draw))
    if is_built_in(estimator):
        return estimator.fit(table, as_generator(rng))
    estimate = _fit_checked(estimator, table, as_generator(rng))
    if estimate.draw is None:
        refit = partial(_refit, estimator, table, estimate.probabilities.log_scale)
        return replace(estimate, draw=refit, draw_kind=bootstrap_kind(table))
    source = f"The draw function of {estimator_name(estimator)}"
    return replace(estimate, draw=partial(_draw_checked, estimate.draw, table, source))


def is_built_in(estimator: object) -> bool:
    """Say whether an estimator is ours, by exact type: a subclass may do anything."""
    return type(estimator) in BUILT_IN.values()


def _fit_checked(estimator: Estimator, table: Table, rng: "np.random.Generator") -> Estimate:
    source = f"{estimator_name(estimator)}.fit"
    estimate = estimator.fit(table, rng)
    if not isinstance(estimate, Estimate):
        raise DataError(
            f"{source} returned a {type(estimate).__name__}; "
            "return Estimate(Probabilities(cells)), with one probability for each observed cell."
        )
    if not (estimate.draw is None or callable(estimate.draw)):
        raise DataError(f"{source} gave a draw that cannot be called; give draw(size, rng).")
    diagnostics = estimate.diagnostics
    if not isinstance(diagnostics, tuple | list) or not all(
        isinstance(entry, Diagnostic) for entry in diagnostics
    ):
        raise DataError(f"{source} gave unusable diagnostics; give a tuple of Diagnostic records.")
    return replace(
        estimate,
        probabilities=checked(estimate.probabilities, table, source),
        settings=_plain_settings(estimate.settings, source),
        diagnostics=tuple(diagnostics),
    )


def _plain_settings(settings: Any, source: str) -> dict[str, Any]:
    """Fail now, not when a long analysis is saved. NumPy values become plain ones."""
    try:
        return json.loads(json.dumps(dict(settings), allow_nan=False, default=lambda x: x.tolist()))
    except (AttributeError, TypeError, ValueError):
        raise DataError(
            f"{source} gave settings that JSON cannot hold; "
            "give a dict of text, finite numbers and lists."
        ) from None


def _draw_checked(
    draw: Callable[..., object], table: Table, source: str, size: int, rng: "np.random.Generator"
) -> Probabilities:
    return checked(draw(size, rng), table, source, size)


def _refit(
    estimator: Estimator, table: Table, log_scale: float, size: int, rng: "np.random.Generator"
) -> Probabilities:
    """Refit to bootstrap samples. A cell that a sample misses gets probability 0."""
    cells = np.zeros((size, table.n_cells))
    margins = np.empty((size, sum(table.shape)))
    for row in range(size):
        counts = bootstrap_counts(table, 1, rng)[0]
        found = _fit_checked(estimator, table.with_counts(counts), rng).probabilities
        cells[row, counts > 0] = found.cells * np.exp(found.log_scale - log_scale)
        margins[row] = found.margins
    return Probabilities(cells, margins, log_scale)
