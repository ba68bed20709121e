"""The time that a search has left."""

from dataclasses import dataclass
from time import monotonic

_SOLVES_IN_RESERVE = 4


@dataclass
class Deadline:
    """When the search must stop, on the monotonic timer."""

    at: float | None
    searches_waiting: int = 1

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        """Return a deadline so many seconds away, or one that never comes."""
        return cls(None if seconds is None else monotonic() + seconds)

    def part(self, share: float) -> "Deadline":
        """Return a deadline that leaves some of the time that remains."""
        left = self.seconds_left()
        return Deadline.after(left and share * left)

    def seconds_left(self) -> float | None:
        """Return the time that remains, if it is limited."""
        return None if self.at is None else max(self.at - monotonic(), 0.0)

    def fair_share(self) -> float | None:
        """Return how long one solve may take, so that every search still gets several."""
        left = self.seconds_left()
        return left and left / (_SOLVES_IN_RESERVE * self.searches_waiting)

    def has_passed(self) -> bool:
        """Return whether the time is up."""
        return self.seconds_left() == 0
