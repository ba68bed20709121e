"""Generated meter readings for the demo's past orders."""

from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np

from flexclear import Client

_BASELINE_DAYS = 28
_WEAK_SHARE, _USUAL_SHARE = 0.6, 1.02
_HOUR = timedelta(hours=1)


def send_readings(dso: Client, first: date, today: date, weak: str) -> None:
    """Send each ordered asset's hourly load up to today. The provider `weak` delivers too little.

    Each site uses a little more than it can offer, and much the same every day.
    """
    start = datetime.combine(first - timedelta(days=_BASELINE_DAYS), time(), UTC)
    hours = (min(datetime.combine(today, time(), UTC), datetime.now(UTC)) - start) // _HOUR
    random = np.random.default_rng(0)
    delivered = defaultdict[str, Any](lambda: np.zeros(hours))
    for order in dso.list_orders():
        share = random.normal(_WEAK_SHARE if order.provider == weak else _USUAL_SHARE, 0.04)
        for step in order.schedule:
            if (hour := (step.starts - start) // _HOUR) < hours:
                delivered[step.asset][hour] += share * step.quantity
    series: list[Any] = []
    for asset in dso.list_assets():
        if asset.id in delivered:
            load = 1.2 * asset.max_up * random.normal(1, 0.01, hours) - delivered[asset.id]
            series.append(
                {
                    "asset": asset.id,
                    "start": start.isoformat(),
                    "interval_minutes": 60,
                    "unit": "kW",
                    "positive": "consumption",
                    "values": (1000 * load).round(1).tolist(),
                }
            )
    dso.submit_readings(series=series)
