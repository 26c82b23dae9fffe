from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgectl.dates import YEARS, ambiguous_day_month, looks_like_time, parse_time

FORMS = [
    *("%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S", "%Y.%m.%d %H:%M", "%Y%m%d%H%M", "%Y%m%dT%H%M%S"),
    *("%d.%m.%Y %H:%M", "%d.%m.%y %H.%M", "%d/%m/%Y %H:%M", "%d-%m-%Y %H:%M:%S.000"),
    *("%d-%b-%y %H:%M", "%d %B %Y, %H:%M", "%b %d, %Y %I:%M %p", "%A, %B %d, %Y at %I:%M%p"),
]


@given(st.integers(0, 60 * 24 * 365 * 60), st.sampled_from(FORMS), st.booleans())
def test_any_moment_reads_back_from_any_spelling(minutes, form, in_capitals):
    moment = datetime.fromtimestamp(60 * minutes, UTC).replace(tzinfo=None)
    text = moment.strftime(form).upper() if in_capitals else moment.strftime(form)
    assert looks_like_time(text)
    assert parse_time(text, day_first=True) == moment


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-01T12:00Z", "2024-03-01t12:00:00z", "2024-03-01 13:00 +0100", "1709294400"),
        *("2024-03-01 12:00:00 UTC", "01/03/2024 13:00:00 (CET)", "1709294400000"),
        *("2024-03-01 17:30 GMT+5:30", "Fri, 01 Mar 2024 12:00:00 GMT", "1. März 2024 13:00 MEZ"),
        *("2024-03-01T13:00:00+01:00[Europe/Paris]", "2024-03-01 06:00−06"),
    ],
)
def test_a_named_zone_or_offset_fixes_the_instant(text):
    assert parse_time(text, day_first=True) == datetime(2024, 3, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    "text", ["29.02.2024 24:00", "45352", "45352,0", "45351 24:00", "3/1/24 12:00 AM"]
)
def test_midnight_has_many_spellings(text):
    assert parse_time(text, day_first=False).isoformat() == "2024-03-01T00:00:00"


@pytest.mark.parametrize(
    "text",
    ["", "soon", "30.02.2024", "2024-03-01 24:30", "1.3.2024 13:00 PM", "2024-03-01 1:00 CST"],
)
def test_what_is_no_moment_or_has_two_meanings_is_refused(text):
    with pytest.raises(ValueError):
        parse_time(text, day_first=True)


def test_only_numbers_between_slashes_or_dashes_leave_the_order_open():
    assert ambiguous_day_month("01/02/2024 00:00") == ambiguous_day_month("1-2-24") == (1, 2)
    assert {ambiguous_day_month(x) for x in ("01.02.2024", "2024/01/02", "1 Feb 2024")} == {None}


@given(st.text("0123456789-/.: TZ+apm", max_size=26))
def test_any_text_is_a_plausible_moment_or_a_value_error(text):
    with suppress(ValueError):
        assert parse_time(text, day_first=True).year in YEARS
