"""A baseline for an asset whose rule finds too few idle days, as when it is called daily."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from flexclear.delivery.baselines import find_baseline
from flexclear.delivery.history import Baseline, Event, History, NoBaselineError, TooFewDaysError
from flexclear.delivery.provenance import with_provenance
from flexclear.delivery.rules import LONGEST_LOOK_BACK, BaselineRule, rule_of


def find_or_fall_back(
    rule: BaselineRule,
    history: History,
    event: Event,
    whole_year: Callable[[], History] | None,
    *,
    is_overdue: bool = False,
) -> Baseline:
    """Return a rule's baseline, else that from older idle days, else from around the event.

    A history that is merely short may yet be uploaded, so it falls back only once it is overdue.

    Raises:
        NoBaselineError: With what the rule itself lacks.
    """
    try:
        return _find(rule, history, event)
    except TooFewDaysError as error:
        if whole_year is None or not (error.were_activated or is_overdue):
            raise
        with suppress(NoBaselineError):
            return _from_older_days(rule, whole_year(), history, event)
        with suppress(NoBaselineError):
            around = _find(rule_of("meter_before_after"), history, event)
            return replace(around, fallback="meter_before_after")
        raise


def _find(rule: BaselineRule, history: History, event: Event) -> Baseline:
    return with_provenance(find_baseline(rule, history, event), history, event)


def _from_older_days(rule: BaselineRule, year: History, recent: History, event: Event) -> Baseline:
    shift = year.days.index(recent.days.start)
    longer = rule.model_copy(update={"look_back_days": LONGEST_LOOK_BACK})
    same_event = Event(event.intervals + shift, event.direction, event.gate + shift)
    return replace(_find(longer, year, same_event), fallback="older_idle_days")
