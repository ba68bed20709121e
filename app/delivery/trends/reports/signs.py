"""Signs of gaming: patterns that are both large and too steady to be chance."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple, get_args

from app.core.context import Context
from app.core.database import Json
from app.delivery.trends.models import ObservationSums, Observed
from app.delivery.trends.reports.figures import asset_names, party_names
from app.delivery.trends.reports.selection import Amounts, Selection
from app.delivery.trends.schemas import Sign, SignKind, SignTrend, TrendFilter

FEWEST_OBSERVATIONS = 5
LEAST_RISE = 0.1
"""Of the usual price, or for a baseline of the ordered power."""
STANDARD_ERRORS = 3
LEAST_CONTRADICTED = 0.4

_SUBJECT = ("provider_id", "asset_id", "product", "direction")


class _Sample(NamedTuple):
    size: int
    mean: float
    variance_of_mean: float

    @classmethod
    def of(cls, sums: Amounts) -> "_Sample":
        size = sums["observations"]
        mean = sums["total"] / size
        return cls(size, mean, max(sums["squares"] / size - mean**2, 0) / (size - 1))


def signs(context: Context, wanted: TrendFilter) -> SignTrend:
    """Return the assets that stand out, to the operator alone."""
    context.actor.require("operator")
    chosen = Selection(context, wanted, without=("step", "element"))
    chosen.find_currencies((ObservationSums, "observations"))
    samples = defaultdict[tuple[str, ...], dict[Observed, _Sample]](dict)
    for (observed, *subject), sums in chosen.sums(ObservationSums, "observed", *_SUBJECT).items():
        if sums["observations"] >= FEWEST_OBSERVATIONS:
            samples[tuple(subject)][observed] = _Sample.of(sums)
    examined: dict[SignKind, set[str]] = {kind: set() for kind in get_args(SignKind)}
    found: list[Json] = []
    for (provider, asset, product, direction), own in sorted(samples.items()):
        who = {"provider": provider, "asset": asset, "product": product, "direction": direction}
        for kind, stands_out, figures in _examine(own):
            examined[kind].add(asset)
            found += [who | figures | {"kind": kind}] * stands_out
    providers = party_names(context, {each["provider"] for each in found})
    assets = asset_names(context, {each["asset"] for each in found})
    return SignTrend(
        **chosen.trend_fields(),
        signs=[
            Sign(
                provider_name=providers[each["provider"]], asset_name=assets[each["asset"]], **each
            )
            for each in found
        ],
        examined={kind: len(own) for kind, own in examined.items()},
    )


def _examine(samples: Mapping[Observed, _Sample]) -> Iterator[tuple[SignKind, bool, Json]]:
    """Yield each kind that an asset has the observations for, and whether it stands out."""
    if (pivotal := samples.get("pivotal_price")) and (usual := samples.get("other_price")):
        # Welch's t: an asset is compared with itself, so one that is merely dear shows nothing.
        rise, variance = (
            pivotal.mean - usual.mean,
            pivotal.variance_of_mean + usual.variance_of_mean,
        )
        stands_out = _is_clear(rise, max(LEAST_RISE * abs(usual.mean), 0.01), variance)
        beside = {"usual": round(usual.mean, 6), "usual_observations": usual.size}
        yield "pivotal_price", stands_out, _figures(pivotal) | beside
    if shift := samples.get("baseline_shift"):
        stands_out = _is_clear(shift.mean, LEAST_RISE, shift.variance_of_mean)
        yield "baseline_shift", stands_out, _figures(shift)
    if flags := samples.get("contradicted"):
        yield "contradicted_baseline", round(flags.mean, 6) >= LEAST_CONTRADICTED, _figures(flags)


def _is_clear(rise: float, least: float, variance: float) -> bool:
    return round(rise - max(least, STANDARD_ERRORS * math.sqrt(variance)), 6) >= 0


def _figures(sample: _Sample) -> Json:
    return {"observations": sample.size, "value": round(sample.mean, 6)}
