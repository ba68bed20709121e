"""A sandbox day that is over: cleared, metered and settled, with one provider falling short."""

import time
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np

from app.cli.participants import CaseParticipants
from app.cli.reporting import CommandError
from flexclear.model.case import Case
from flexclear.model.fields import per_period
from flexclear.model.result import Result

_HISTORY_DAYS = 28
_WEAK_SHARE, _USUAL_SHARE = 0.6, 1.04


def last_wednesday(today: date) -> date:
    """Return the latest Wednesday that has ended in every zone."""
    latest = today - timedelta(days=2)
    return latest - timedelta(days=(latest.weekday() - 2) % 7)


def meter_and_settle(
    participants: CaseParticipants, case: Case, result: Result, offers: dict[str, str], weak: str
) -> str:
    """Upload the DSO's readings, and return the statement of `weak`, who delivers too little."""
    series = list(_readings(participants, case, result, offers, weak))
    participants.dso.api.submit_readings(series=series)
    for _ in range(600):
        own = list(participants.providers[weak].api.list_statements())
        if own and not own[0].pending:
            return own[0].id
        time.sleep(0.2)
    raise CommandError("The past day was not settled within two minutes.")


def _readings(
    participants: CaseParticipants, case: Case, result: Result, offers: dict[str, str], weak: str
) -> Iterator[Any]:
    """Yield meter series. Each site uses a little more than it offers, much the same every day."""
    timeline, random = case.session, np.random.default_rng(0)
    providers = {asset.id: asset.provider for asset in case.assets}
    for offer in case.offers:
        usual = 1.2 * np.array(per_period(offer.quantity, timeline.periods))
        load = usual * random.normal(1, 0.01, (_HISTORY_DAYS + 1, timeline.periods))
        share = _WEAK_SHARE if providers[offer.lead_asset] == weak else _USUAL_SHARE
        for each in result.activations:
            if offers[each.offer] == offer.id:
                load[-1, each.period] -= share * each.quantity
        yield {
            "asset": participants.assets[offer.lead_asset],
            "start": timeline.start_of(-_HISTORY_DAYS * timeline.periods).isoformat(),
            "interval_minutes": timeline.period_minutes,
            "unit": "kW",
            "positive": "consumption",
            "values": (1000 * load).round(1).ravel().tolist(),
        }
