"""Which days are working days, and where a country alone does not say."""

from datetime import UTC, date

import pytest
from pydantic import ValidationError

from app.register.participants.schemas import Locale
from flexclear.delivery.days import Days


def days_off(country, monday):
    days = Days(monday, 7, 60, UTC, country)
    return [f"{days.date_of(day):%a}" for day in range(7) if not days.working[day]]


@pytest.mark.parametrize(
    ("country", "monday", "expected"),
    [
        (None, date(2025, 4, 21), ["Sat", "Sun"]),
        ("GB-ENG", date(2025, 4, 21), ["Mon", "Sat", "Sun"]),  # Easter Monday
        ("CH-ZH", date(2025, 4, 14), ["Fri", "Sat", "Sun"]),  # Good Friday
        ("GB", date(2025, 4, 14), ["Fri", "Sat", "Sun"]),  # A stored locale goes on working.
        ("IL", date(2025, 11, 10), ["Fri", "Sat"]),
        ("AE", date(2021, 11, 8), ["Fri", "Sat"]),
        ("AE", date(2022, 11, 7), ["Sat", "Sun"]),  # The Emirates moved their weekend.
        ("HU", date(2024, 12, 2), ["Sun"]),  # That Saturday was worked for Christmas Eve.
    ],
)
def test_weekends_and_holidays_are_the_countrys_own(country, monday, expected):
    assert days_off(country, monday) == expected


@pytest.mark.parametrize(
    ("country", "advice"),
    [
        ("GB", "Easter Monday.* GB-ENG, GB-NIR, GB-SCT, GB-WLS"),
        ("CH", "Good Friday.* CH-AG, .*CH-ZH"),
        ("GB-XX", "GB-ENG, GB-NIR, GB-SCT, GB-WLS"),
        ("NL-XX", "give NL alone"),
        ("XX", "ISO 3166"),
    ],
)
def test_the_region_is_asked_for_where_most_regions_keep_more_holidays(country, advice):
    with pytest.raises(ValidationError, match=advice):
        Locale(country=country)


def test_a_country_that_is_only_less_exact_is_taken():
    countries = ["DE", "FR", "IT", "NL", "US", "DE-BW", "GB-SCT", "CH-TI"]
    assert [Locale(country=each).country for each in countries] == countries
