from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
from pytest import approx

from edgectl.control.tariff import FeePeriod, MonthPeak, Tariff

BERLIN = ZoneInfo("Europe/Berlin")


def at(*moment, zone=UTC):
    return datetime(*moment, tzinfo=zone).timestamp()


def test_tax_is_charged_on_spot_and_fees_also_below_zero():
    tariff = Tariff(fee_per_mwh=20, tax_share=0.25)
    assert tariff.import_per_mwh(0, 3600, np.array([100.0, -60.0])).tolist() == [150, -50]


def test_a_night_period_follows_the_local_clock_through_a_short_day():
    night = FeePeriod(fee_per_mwh=5, start_minute=22 * 60, end_minute=6 * 60)
    start_s = at(2024, 3, 30, 21, zone=BERLIN)
    fees = Tariff(zone=BERLIN, periods=(night,)).import_per_mwh(start_s, 3600, np.zeros(10))
    assert fees.tolist() == [0, 5, 5, 5, 5, 5, 5, 5, 0, 0]


def test_periods_keep_to_their_days_and_months_and_add_up():
    periods = (
        FeePeriod(fee_per_mwh=1, weekdays=frozenset({5, 6})),
        FeePeriod(fee_per_mwh=10, months=frozenset({12})),
    )
    friday_s = at(2024, 11, 29)
    fees = Tariff(periods=periods).import_per_mwh(friday_s, 86_400, np.zeros(4))
    assert fees.tolist() == [0, 1, 11, 10]


def test_the_peak_is_a_mean_over_a_quarter_of_the_clocks_hour():
    meter, start_s = MonthPeak(UTC), at(2024, 5, 1)
    for slot, grid_kw in enumerate([30, 90, -50]):
        meter.add(start_s + 600 * slot, 600, grid_kw)
    assert meter.highest_kw(start_s) == approx(50)


def test_each_local_month_has_its_own_peak():
    meter, june_s = MonthPeak(BERLIN), at(2024, 6, 1, zone=BERLIN)
    meter.add(june_s - 3600, 3600, 80)
    assert meter.highest_kw(june_s) == 0
    meter.add(june_s, 3600, 20)
    assert meter.peaks_kw() == approx([80, 20])
