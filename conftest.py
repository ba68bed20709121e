"""Makes the shared fixtures known to `tests` and `acceptance`."""

pytest_plugins = ["tests.support.fixtures", "tests.support.no_skips"]

_SLOW = ("tests/browser", "tests/stack", "tests/test_fuzz")


def pytest_collection_modifyitems(items: list) -> None:
    """Start with the slowest files, so that no process is left alone with one at the end."""
    items.sort(key=lambda item: not item.nodeid.startswith(_SLOW))
