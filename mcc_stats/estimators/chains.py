"""Runs PyMC's NUTS and has ArviZ judge any chains, on PyMC 5 with ArviZ 0 or 6 with 1."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.progress import progress

# Conventions, as in ArviZ's own checks.
MAX_R_HAT = 1.01
MIN_ESS_PER_CHAIN = 100


def _arviz() -> Any:
    with warnings.catch_warnings(), progress("Loading ArviZ"):
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz
    return arviz


def as_inference_data(
    values: dict[str, Any], dims: dict[str, list[str]], coords: dict[str, Any]
) -> Any:
    """Wrap arrays, (chains, draws, ...), as the posterior in the installed ArviZ's own type."""
    az = _arviz()
    if az.__version__.startswith("0."):
        return az.from_dict(posterior=values, coords=coords, dims=dims)
    return az.from_dict({"posterior": values}, coords=coords, dims=dims)


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Hold back PyMC's log and the notices that users can do nothing about."""
    logger = logging.getLogger("pymc")
    with warnings.catch_warnings():
        _arviz()
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS", UserWarning)
        # Trial steps overflow during tuning; what matters of that is reported as divergences.
        warnings.filterwarnings("ignore", "(overflow|invalid value) encountered", RuntimeWarning)
        with progress("Loading PyMC"):
            import pymc  # noqa: F401  (it sets its log level on import)
        level = logger.level
        logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            logger.setLevel(level)


def sample(
    model: Any, draws: int, tune: int, chains: int, target_accept: float, rng: "np.random.Generator"
) -> Any:
    """Sample `model` in this process, and return the trace."""
    import pymc as pm

    steps = chains * (tune + draws)
    with progress("Compiling and sampling the model", steps) as advance:
        trace = pm.sample(
            draws,
            tune=tune,
            chains=chains,
            cores=1,
            model=model,
            nuts_sampler="pymc",
            target_accept=target_accept,
            random_seed=int(rng.integers(2**32)),
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda **_: advance(),
        )
    # PyMC swallows Ctrl-C and returns what it has, which must not pass for a full run.
    if (trace.posterior.sizes["chain"], trace.posterior.sizes["draw"]) != (chains, draws):
        raise KeyboardInterrupt
    return trace


def check_convergence(
    trace: Any, names: list[str], longer: str
) -> tuple[dict[str, Any], tuple[Diagnostic, ...]]:
    """Return the worst R-hat and effective sample size, and what is bad; `longer` is advice."""
    az = _arviz()

    def worst(found: Any, pick: Any) -> float:
        return float(pick(np.concatenate([np.ravel(found[name]) for name in names])))

    # The margin of a variable with one level is constant: its NaN is passed over.
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = worst(az.rhat(trace.posterior, var_names=names), np.nanmax)
        ess = min(
            worst(az.ess(trace.posterior, var_names=names, method=method), np.nanmin)
            for method in ("bulk", "tail")
        )
    enough = MIN_ESS_PER_CHAIN * trace.posterior.sizes["chain"]
    problems = []
    if not r_hat <= MAX_R_HAT:
        finding = f"R-hat reaches {r_hat:.3f}; the convention is at most {MAX_R_HAT}."
        meaning = "The chains disagree, so the draws may not represent the posterior."
        problems.append(Diagnostic("high_r_hat", finding, meaning, longer, "warning"))
    if not ess >= enough:
        finding = f"The chains are worth {ess:.0f} independent draws; the convention is {enough}."
        meaning = "Probabilities carry more simulation error than their stated Monte Carlo error."
        problems.append(Diagnostic("low_ess", finding, meaning, longer, "warning"))
    return {"r_hat": _finite(r_hat), "ess": _finite(ess)}, tuple(problems)


def check_nuts(trace: Any, names: list[str]) -> tuple[dict[str, Any], tuple[Diagnostic, ...]]:
    """Do as `check_convergence`, and count the divergences too."""
    longer = "Raise draws and tune, as in Hierarchical(draws=4000, tune=2000)."
    health, problems = check_convergence(trace, names, longer)
    diverging = trace.sample_stats["diverging"].to_numpy()
    if divergences := int(diverging.sum()):
        finding = f"{divergences:,} of {diverging.size:,} NUTS transitions diverged."
        meaning = "The sampler may have missed part of the posterior."
        advice = "Raise target_accept, as in Hierarchical(target_accept=0.99)."
        problems += (Diagnostic("divergences", finding, meaning, advice, "warning"),)
    return {**health, "divergences": divergences}, problems


def _finite(value: float) -> float | None:
    """Chains that never moved have no R-hat, and JSON has no NaN."""
    return value if np.isfinite(value) else None
