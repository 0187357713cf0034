from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegarena_core.written_times import read_time, read_zone

PARIS = ZoneInfo("Europe/Paris")


@pytest.mark.parametrize(
    "text",
    [
        *("2025-07-15 14:00", "2025-07-15T14:00:00.000", "2025/7/15 14.00", "20250715T140000"),
        *("15.07.2025 14:00", "15/07/2025 14h", "7/15/2025 2:00 PM", "15-Jul-2025 14:00"),
        *("Tuesday, 15th July 2025 at 2pm", "July 15, 2025, 2 p.m.", "Tue, 15 Jul 2025 12:00:00 GMT"),
        *(
            "2025-07-15T12:00Z",
            "2025-07-15 17:30 +0530",
            "2025-07-15 07:00:00-05:00",
            "2025-07-15 13:00 UTC+1",
        ),
        *("2025-07-14 24:00 AoE", "2025-07-15 08:00 America/New_York", "2025-07-15 14:00 (CEST)"),
        *("2025-07-15 12:00 am -12", "2025-07-15 12 pm UTC"),
    ],
)
def test_usual_spellings_give_the_same_moment(text):
    assert read_time(text, PARIS) == datetime(2025, 7, 15, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("2025-03-30 01:59", "2025-03-30 00:59"),
        ("2025-03-30 03:00", "2025-03-30 01:00"),
        ("2025-10-26 02:30 CEST", "2025-10-26 00:30"),
        ("2025-10-26 02:30 CET", "2025-10-26 01:30"),
        ("2025-10-26 24:00", "2025-10-26 23:00"),
        ("2025-10-26", "2025-10-25 22:00"),
    ],
)
def test_times_are_right_on_the_days_that_clocks_change(text, utc):
    assert read_time(text, PARIS) == datetime.fromisoformat(utc + "Z")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2025-03-30 02:30", "does not exist in Europe/Paris.*2025-03-30 03:30"),
        ("2025-10-26 02:30", r"happens twice.*02:30\+02:00.*02:30\+01:00"),
        ("01/02/2025 10:00", "could be 2 January or 1 February"),
        ("2025-07-15 10:00 CET", "is CEST then"),
        ("2025-07-15 10:00 +19:00", "ends in"),
        ("Monday 15 July 2025 10:00", "is a Tuesday"),
        ("2025-02-30 10:00", "not a day of the calendar"),
        ("2025-07-15 24:01", "not a time of day"),
        ("2025-07-15 13:00 pm", "not a time of day"),
        ("15/07/25 10:00", "four digits"),
        ("0001-01-01 00:00", "outside the years"),
    ],
)
def test_a_doubtful_time_is_refused_with_its_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read_time(text, PARIS)


@given(st.datetimes(timezones=st.just(UTC)), st.sampled_from(["America/St_Johns", "Australia/Lord_Howe"]))
def test_iso_times_read_back_in_any_zone(moment, zone):
    moment = moment.replace(year=1980 + 4 * (moment.year % 25))
    assert read_time(moment.astimezone(ZoneInfo(zone)).isoformat(), None) == moment


@pytest.mark.parametrize(
    ("text", "name"),
    [("america/new york", "America/New_York"), ("utc-3:30", "UTC-03:30"), ("aoe", "AoE"), ("GMT", "UTC")],
)
def test_a_zone_has_one_name_that_reads_back(text, name):
    assert str(read_zone(text)) == str(read_zone(name)) == name
