"""What is observed of each asset for the signs of gaming, at most once a session and day."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from statistics import fmean

from app.delivery.trends.models import ObservationSums, Observed
from app.delivery.trends.summing.tally import Tally


class Observations:
    """Several offers or orders of one asset are no independent evidence, so they are averaged."""

    def __init__(self) -> None:
        self._values = defaultdict[tuple[date, tuple[tuple[str, str], ...]], list[float]](list)

    def note(
        self, observed: Observed, day: date, key: Mapping[str, str], asset_id: str, value: float
    ) -> None:
        """Note one value."""
        own = {**key, "asset_id": asset_id, "observed": observed}
        self._values[day, tuple(sorted(own.items()))].append(value)

    def add_to(self, tally: Tally) -> None:
        """Add each mean to the sums."""
        for (day, key), values in self._values.items():
            mean = fmean(values)
            tally.add(ObservationSums, day, dict(key), observations=1, total=mean, squares=mean**2)
