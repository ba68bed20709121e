import pytest

from app.workflows.trading import job


class Clearings:
    """Counts the matches' clearings, and lets a test act while one of them runs."""

    def __init__(self, clear):
        self._clear, self.cases, self.meanwhile = clear, [], []

    def __call__(self, case, *more):
        self.cases.append(case)
        if self.meanwhile:
            self.meanwhile.pop(0)()
        return self._clear(case, *more)


@pytest.fixture
def clearings(monkeypatch):
    monkeypatch.setattr(job, "clear_for_storage", counted := Clearings(job.clear_for_storage))
    return counted
