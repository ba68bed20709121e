"""A test that is skipped has proved nothing, so it fails."""

import pytest


def _failing(report):
    if report.skipped:
        report.outcome, report.longrepr = "failed", f"skipping is not allowed: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    report = yield
    vars(report).pop("wasxfail", None)
    return _failing(report)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _failing((yield))
