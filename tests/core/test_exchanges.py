"""Exchange calendars, against the exchanges' own published schedules."""

from datetime import UTC, date, datetime

import pytest

from jumpgrid import InputError
from jumpgrid._exchanges import _ZONES, exchange

NYSE = exchange("XNYS")


@pytest.mark.parametrize(("name", "year", "count"), [("XNYS", 2023, 250), ("nyse", 2024, 252), ("XSHG", 2024, 242)])
def test_a_year_has_its_published_number_of_trading_days(name, year, count):
    assert len(exchange(name).open_days(date(year, 1, 1), date(year, 12, 31))) == count


def test_a_closed_day_moves_over_the_holiday_and_the_weekend():
    good_friday = date(2026, 4, 3)
    assert (NYSE.preceding(good_friday), NYSE.following(good_friday)) == (date(2026, 4, 2), date(2026, 4, 6))


def test_a_half_day_is_open_and_closes_early():
    assert NYSE.is_open(datetime(2026, 11, 27, 10))
    assert NYSE.close(date(2026, 11, 27)) == datetime(2026, 11, 27, 18, tzinfo=UTC)
    assert NYSE.close(date(2026, 7, 1)) == datetime(2026, 7, 1, 20, tzinfo=UTC)


@pytest.mark.parametrize(("name", "year"), [("XETR", 2010), ("XNYS", 2101), ("XSHG", 2060), ("XNSE", 2060)])
def test_a_year_that_is_not_known_is_refused(name, year):
    with pytest.raises(InputError, match=str(year)):
        exchange(name).is_open(date(year, 6, 1))


def test_an_unknown_name_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="XLON"):
        exchange("London")


def test_every_listed_exchange_has_a_zone_and_a_calendar():
    for code in _ZONES:
        calendar = exchange(code)
        assert calendar.zone.utcoffset(datetime(2026, 1, 1)) is not None
        assert 230 < len(calendar.open_days(date(2026, 1, 1), date(2026, 12, 31))) < 260, code
