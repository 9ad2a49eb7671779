"""What every run shares: one compilation, and the rule that a skipped test fails the run."""

import os
from pathlib import Path

import numpy as np
import pytest

import mcc_stats
from mcc_stats.latent import compiled, fits, plain
from mcc_stats.latent.sample import sample_of

SKIPPED = []


def pytest_sessionstart(session):
    """Compile the latent model before the workers start, so that they find it in the cache."""
    if hasattr(session.config, "workerinput"):
        return
    # A command that a test starts in another folder must run this copy, and so share its cache.
    paths = [str(Path(mcc_stats.__file__).parents[1]), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    if session.config.getoption("numprocesses", None):
        # The workers fill the cores, so threads of their own would only wait for one another.
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    shape = np.array([2, 2])
    sample = sample_of(np.eye(2, dtype=int), np.ones(2), shape, shape > 2)
    model = plain.refined(fits.independence(sample), sample, 1)[1]
    fits.fit_model(model, sample, 1)
    model.posterior(sample)
    model.labels(sample)


@pytest.fixture(autouse=True)
def numba_is_not_given_up():
    """A call that numba refuses would otherwise pass, in NumPy, and slow every later test."""
    had_failed = compiled._has_failed
    yield
    assert compiled._has_failed == had_failed


def pytest_collectreport(report):
    if report.skipped:
        SKIPPED.append(report.nodeid)


pytest_runtest_logreport = pytest_collectreport


def pytest_sessionfinish(session):
    if SKIPPED and session.exitstatus == pytest.ExitCode.OK:
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter):
    for name in SKIPPED:
        terminalreporter.line(f"FAILED {name} - skipped, and no test may skip", red=True)
