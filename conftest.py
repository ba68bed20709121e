"""Makes the shared fixtures known to `tests` and `acceptance`."""

pytest_plugins = ["tests.support.fixtures", "tests.support.no_skips"]
