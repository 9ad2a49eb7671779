"""A skipped test checks nothing, so it fails the run."""

import pytest

SKIPPED = []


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
