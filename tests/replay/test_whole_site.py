"""Replays of a station with sun and a building."""

import csv

import pytest
from pytest import approx

from edgectl.errors import InputError
from edgectl.replay.loading import load_scenario
from tests.replay.sites import DEPOT, hour, run, write_site

SITE = DEPOT + 'solar = "solar.csv"\nload = "building.csv"\n'


def whole_site(folder, solar_kw, building_kw, **data):
    for name, kw in (("solar", solar_kw), ("building", building_kw)):
        rows = "".join(f"{hour(number)},{kw}\n" for number in range(24))
        (folder / f"{name}.csv").write_text(f"time,power_kw\n{rows}")
    return write_site(folder, SITE, **{"sessions": [(0, 1, 10, "depot")]} | data)


def test_wind_and_sun_feed_building_and_vehicle_and_are_curtailed_alike(tmp_path):
    trace, summary = run(whole_site(tmp_path, 3, 4, wind=[2] * 24), stations__solar_scale=2)
    trace.write_tables(tmp_path)
    with (tmp_path / "stations.csv").open() as file:
        header, first, second, *_ = csv.reader(file)
    assert ",".join(header[2:]) == "wind_kw,grid_kw,battery_kw,battery_kwh,multiplier,solar_kw"
    assert [float(cell) for cell in first[2:]] == [2, 6, 0, 0, 0, 6]
    assert [float(cell) for cell in second[2:]] == [1, 0, 0, 0, 0, 3]
    assert (summary.solar_offered_kwh, summary.solar_used_kwh) == approx((144, 75))
    assert (summary.building_kwh, summary.bill.total) == approx((96, 0.6))


def test_a_building_that_feeds_in_is_paid_only_up_to_the_export_limit(tmp_path):
    tariff = {"export_limit_kw": 2, "export_per_mwh": 50}
    _, summary = run(whole_site(tmp_path, 0, -10), tariff=tariff)
    assert (summary.export_kwh, summary.bill.export) == approx((230, -23 * 2 * 0.05))


def test_the_peak_charge_counts_the_building(tmp_path):
    _, summary = run(whole_site(tmp_path, 0, 12), tariff={"peak_per_kw": 2})
    assert summary.bill.peak == approx(2 * 22)


def test_a_session_keeps_to_its_own_rate_and_its_true_needs(tmp_path):
    path = whole_site(tmp_path, 0, 0)
    (tmp_path / "sessions.csv").write_text(
        "id,arrival,departure,energy_kwh,max_kw,stated_energy_kwh,stated_departure\n"
        f"a,{hour(0)},{hour(3)},20,4,5,{hour(9)}\n"
    )
    assert run(path)[1].delivered_kwh == approx(12)


def test_synthetic_sun_shines_by_day_and_is_part_of_the_history(tmp_path):
    clear = "synthetic_solar = { rated_kw = 10, latitude_deg = 50, cloud_share = 0 }\n"
    text = DEPOT.replace('wind = "wind.csv"\n', clear + "synthetic_load = { mean_kw = 3 }\n")
    text = text.replace('file = "prices.csv"\npublished_at = "13:00"', "fixed_per_mwh = 100")
    scenario = load_scenario(write_site(tmp_path, text))
    solar_kw = scenario.stations["depot"].solar_kw.run
    # Early in May, the sun stands 56.7° high at noon.
    assert (solar_kw[2], solar_kw[12], solar_kw[22]) == approx((0, 8.36, 0), abs=0.1)
    past = scenario.history("depot").outlook(solar_kw[:1], solar_kw[:1], scenario.zone)
    assert past.past_solar_kw[-12] == past.past_generation_kw[-12] == approx(8.33, abs=0.1)
    assert set(past.past_base_load_kw) == {3}


def test_a_file_and_synthetic_data_for_one_series_are_refused(tmp_path):
    with pytest.raises(InputError, match="solar names a file already"):
        load_scenario(write_site(tmp_path, SITE + "synthetic_solar = { rated_kw = 10 }\n"))
