"""Makes the shared fixtures known to `tests` and `acceptance`."""

import gc

import pytest
import structlog

pytest_plugins = ["tests.support.fixtures", "tests.support.no_skips"]
pytest.register_assert_rewrite("tests.support.trading_audit", "tests.support.trading_day")

_SLOW = (
    *("acceptance/test_scenarios", "acceptance/test_real_grid", "acceptance/test_cases"),
    *("tests/browser", "tests/stack", "tests/test_fuzz"),
)


def pytest_configure() -> None:
    """Log without structlog's slow, rich tracebacks."""
    structlog.configure([structlog.processors.format_exc_info, structlog.processors.JSONRenderer()])


def pytest_collection_modifyitems(items: list) -> None:
    """Start with the slowest files, so that no process is left alone with one at the end."""
    items.sort(key=lambda item: [not item.nodeid.startswith(each) for each in _SLOW])


def pytest_collection_finish() -> None:
    """Spare the garbage collector all that has been imported."""
    gc.freeze()
