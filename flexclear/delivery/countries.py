"""Check that a country's code says well enough which days are holidays."""

import re
from collections import Counter

from flexclear.delivery.days import calendar_of, holidays_of

_YEAR = 2025  # A fixed one, so that a code which is taken today is taken next year too.
_MOST = 2 / 3
_ISO_REGION = re.compile(r"[A-Z0-9]{1,3}")  # The library also lists some towns by name.


def checked_country(country: str) -> str:
    """Raise a ValueError for an unknown code, and for a country that needs its region.

    It does if its nationwide holidays lack one that two thirds of its regions keep.
    """
    code, _, region = country.partition("-")
    parts = calendar_of(code, _YEAR).subdivisions
    regions = [f"{code}-{part}" for part in sorted(parts) if _ISO_REGION.fullmatch(part)]
    choice = f"give one of {', '.join(regions)}" if regions else f"give {code} alone"
    if region:
        try:
            holidays_of(country, _YEAR)
        except ValueError:
            raise ValueError(f"{code} has no region {region}; {choice}") from None
    elif lacking := _lacking_holidays(code, regions):
        raise ValueError(f"{code} alone would lack {', '.join(lacking)}; {choice}")
    return country


def _lacking_holidays(code: str, regions: list[str]) -> list[str]:
    nationwide = holidays_of(code, _YEAR)
    kept = Counter(day for each in regions for day in holidays_of(each, _YEAR) - nationwide)
    days = sorted(day for day, count in kept.items() if count >= _MOST * len(regions))
    calendars = [calendar_of(each, _YEAR) for each in regions] if days else []
    return [next(each[day] for each in calendars if day in each) for day in days]
