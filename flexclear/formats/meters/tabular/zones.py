"""The time zone of a meter export, and from times on its clock to UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Answer, Inquiry
from flexclear.formats.meters.tabular.time_cells import DAY
from flexclear.formats.tables import words
from flexclear.formats.tables.phrases import has, phrase_of
from flexclear.formats.tables.times import OFFSETS
from flexclear.model.arrays import Floats

_NAMED = re.compile(r"[A-Z][a-z]+/[A-Z][A-Za-z_/-]+")
_ABBREVIATED = re.compile(
    r"(?<![a-z])(utc|gmt|bst|ces?t|mes?z|ees?t|oes?z)(?![a-z])"
    r"(?: ?([+-]) ?(1[0-4]|0?\d)(?::?([0-5]\d))?(?!\d))?"
)
_EPOCH = datetime.fromtimestamp(0, UTC)
_MINUTE = timedelta(minutes=1)
_ASK = "In which time zone are the file's times?"


def zone_in(text: str) -> list[tzinfo]:
    """Return the zone that a text names. `CET` gives two, as it may or may not have summer time."""
    if names := [name for name in _NAMED.findall(text) if name in _zone_names()]:
        return [ZoneInfo(names[0])]
    found = _ABBREVIATED.findall(re.sub(r"(?<=[a-z])(?=Utc|UTC)", " ", text).lower())
    if not found:
        is_universal = has(words.UNIVERSAL_TIME, phrase_of(text)) or re.search(r"\bTU\b", text)
        return [UTC] if is_universal else []
    name, sign, hours, minutes = found[0]
    all_names = {each[0] for each in found}
    if "bst" in all_names:
        return [ZoneInfo("Europe/London")]
    if OFFSETS[name] == 0:
        offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        return [timezone(-offset if sign == "-" else offset)]
    winter = OFFSETS[name] - ("s" in name)
    changing = ZoneInfo(words.ZONES_OF_WINTER_TIME[winter])
    if any("s" in each for each in all_names):
        return [changing]
    return [changing, timezone(timedelta(hours=winter))]


def choose_zone(
    written: list[tzinfo],
    clock: Floats,
    mapping: MeterMapping,
    default: str | None,
    inquiry: Inquiry,
) -> tzinfo:
    """Take the file's own zone, else the option, else the default. Never guess one."""
    stated = ZoneInfo(mapping.timezone) if mapping.timezone else None
    if not written:
        if not (stated or default):
            inquiry.ask("timezone", "the times have no UTC offset; give their zone", _ASK)
        return stated or ZoneInfo(default or "UTC")
    noons = np.unique(clock // DAY) * DAY + DAY / 2
    offsets = [offsets_at(noons, zone)[0].tolist() for zone in written]
    answers = [Answer(name, name) for name in map(_key, written) if name]
    if stated and offsets_at(noons, stated)[0].tolist() in offsets:
        return stated
    if stated:
        text = (
            f"The file says that its times are in {written[0]}, and not in {stated}. Is it right?"
        )
        inquiry.ask("timezone", f"the file says {written[0]}; leave this out", text, answers)
    elif offsets[0] != offsets[-1]:
        labels = ("They follow summer time", "They stay in winter time all year")
        answers = [Answer(each.value, label) for each, label in zip(answers, labels, strict=True)]
        advice = f"give {answers[0].value} if they do, else {answers[1].value}"
        message = f"the file does not say whether its times follow summer time; {advice}"
        inquiry.ask("timezone", message, "Do the file's times follow summer time?", answers)
    return written[0]


def doubt_default(texts: list[str], zone: tzinfo, clock: Floats, inquiry: Inquiry) -> None:
    """Ask for the zone, if a text speaks of another one than the default, or of winter time."""
    noons = np.unique(clock // DAY) * DAY + DAY / 2
    usual = offsets_at(noons, zone)[0]
    has_summer = any((_EPOCH + _MINUTE * noon).astimezone(zone).dst() for noon in noons.tolist())
    for text in texts:
        phrase, named = phrase_of(text), zone_in(text)
        is_other = named and all((offsets_at(noons, each)[0] != usual).any() for each in named)
        is_winter = has(words.WINTER_TIME, phrase) and not has(words.SUMMER_TIME, phrase)
        if is_other or (is_winter and has_summer):
            ask_zone(inquiry, f"the file says {text.strip()[:80]!r}, so it may not be in {zone}")


def zone_of_cells(cells: set[str]) -> list[tzinfo]:
    """Return the zone of a column that has the same name, such as `Europe/Oslo`, in each row."""
    return zone_in(name) if len(cells) == 1 and _NAMED.fullmatch(name := min(cells)) else []


def ask_zone(inquiry: Inquiry, problem: str) -> None:
    """Ask for the zone, since the times do not fit the one that was tried."""
    advice = "give the file's zone, such as Etc/GMT-1 for Central European winter time all year"
    inquiry.ask("timezone", f"{problem}; {advice}", f"{problem[0].upper()}{problem[1:]}. {_ASK}")


def offsets_at(clock: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """Return each time's offset in minutes before and after a clock change.

    The first is the greater where the time comes twice, and the smaller where it is skipped.
    """
    days, inverse = np.unique(clock // DAY, return_inverse=True)
    edges = [(_offset(DAY * d, zone, 0), _offset(DAY * (d + 1), zone, 1)) for d in days.tolist()]
    before, after = np.array(edges).reshape(-1, 2)[inverse].T.copy()
    for n in np.flatnonzero(before != after):
        before[n], after[n] = (_offset(float(clock[n]), zone, fold) for fold in (0, 1))
    return before, after


@lru_cache(maxsize=16384)
def _offset(minute: float, zone: tzinfo, fold: int) -> float:
    local = (_EPOCH + _MINUTE * minute).replace(tzinfo=zone, fold=fold)
    return (local.utcoffset() or timedelta()) / _MINUTE


def _key(zone: tzinfo) -> str | None:
    if isinstance(zone, ZoneInfo):
        return zone.key
    hours, rest = divmod(zone.utcoffset(None) or timedelta(), timedelta(hours=1))
    return None if rest else f"Etc/GMT{-hours:+}" if hours else "UTC"


@cache
def _zone_names() -> set[str]:
    return available_timezones()
