"""Find the names that are most like a misspelt one, quickly even among tens of thousands."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable

from flexclear.model.names.elements import NamedElement, loosely

_MOST_COUNTED, _MOST_COMPARED = 1000, 20
_LEAST_LIKENESS = 0.4


def folded(text: str) -> str:
    """Return a text without its accents, letter case and stray spaces."""
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text)
        text = "".join(c for c in parts if not unicodedata.combining(c))
    return loosely(text)


class Suggestions:
    """Compares names by the runs of three letters that they share."""

    def __init__(self, elements: Iterable[NamedElement]) -> None:
        self._having: dict[str, list[NamedElement]] = defaultdict(list)
        for each in elements:
            for run in _runs(each.name):
                self._having[run].append(each)

    def like(self, text: str) -> list[tuple[float, NamedElement]]:
        """Return some elements with a similar name, each with a likeness of up to 1."""
        runs, shared, room = _runs(text), Counter[NamedElement](), _MOST_COUNTED
        # The rare runs tell most, and cost least.
        for having in sorted((self._having.get(run, []) for run in sorted(runs)), key=len):
            shared.update(having[:room])
            if (room := room - len(having)) <= 0:
                break
        found = [
            (2 * len(runs & own) / (len(runs) + len(own)), each)
            for each, _ in shared.most_common(_MOST_COMPARED)
            for own in [_runs(each.name)]
        ]
        return [pair for pair in found if pair[0] >= _LEAST_LIKENESS]


def _runs(name: str) -> set[str]:
    padded = f"  {folded(name)} " if name else ""
    return {padded[start : start + 3] for start in range(len(padded) - 2)}
