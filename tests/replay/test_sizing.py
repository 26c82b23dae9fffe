import csv
import json
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from msgspec.structs import replace

from edgectl.errors import InputError
from edgectl.replay import loading
from edgectl.replay.investment import payback_of
from edgectl.replay.other_years import from_any_year
from edgectl.replay.study import Study, Sweep
from edgectl.series.steps import Series
from edgectl.settings.scenario import Vehicles
from tests.cli.test_replay import replay
from tests.replay.sites import BATTERY, DEPOT, FEEDER, random_data, run, write_site

SITE = DEPOT.replace('wind = "wind.csv"', 'load = "load.csv"')
ROOF = 'added_solar = { yield = "yield.csv", yield_kw = 2 }\n'
GRID_KW, ROOF_KW = "stations.grid_kw", "stations.added_solar.rated_kw"


def with_roof(folder):
    """A building of 5 kW at 100 per MWh, and a yield of 2016: half the rating for four hours."""
    path = write_site(folder, SITE + ROOF, load=[5] * 24)
    rows = (f"2016-05-06T{at:02}:00Z,{int(10 <= at < 14)}\n" for at in range(24))
    (folder / "yield.csv").write_text("time,power_kw\n" + "".join(rows))
    return path


def paybacks(path, key, values, changes):
    results = Study(path, ["greedy"], changes, [Sweep(key, values)]).results(jobs=1)
    return [each.summary.payback for each in results]


def test_two_cores_give_the_results_of_one(tmp_path):
    sweeps = [Sweep(GRID_KW, [5, 30]), Sweep("stations.battery.capacity_kwh", [0, 80])]
    path = write_site(tmp_path, FEEDER, **random_data(1))
    study = Study(path, ["greedy", "lookahead"], sweeps=sweeps, hours=4)
    results = study.results(jobs=2)
    assert results == study.results(jobs=1)
    order = [(*dict(each.swept).values(), each.summary.policy) for each in results]
    assert order[:3] == [(5, 0, "greedy"), (5, 0, "lookahead"), (5, 80, "greedy")]


def test_a_sweep_reads_each_file_once_and_warns_once(tmp_path, monkeypatch, caplog):
    read, read_power = [], loading.read_power
    monkeypatch.setattr(loading, "read_power", lambda *a: read.append(a) or read_power(*a))
    path = write_site(tmp_path, DEPOT, [(1, 1.1, 5, "depot")])
    Study(path, ["greedy"], sweeps=[Sweep(GRID_KW, [5, 10, 20])]).results(jobs=1)
    assert (len(read), len(caplog.records)) == (1, 1)


def test_a_roof_from_another_years_yield_pays_back_by_what_is_used_on_site(tmp_path):
    out, table = tmp_path / "out", tmp_path / "table.csv"
    prices = ["--set", "investment={solar_per_kw = 1000, fixed = 950}"]
    options = ["--sweep", f"{ROOF_KW}=0,10,20", "--out", out, "--table", table, "--jobs", 2]
    result = replay(with_roof(tmp_path), "--policy", "greedy", *prices, *options)
    assert "scaled up from only 1 day" in result.stdout
    columns = ("yearly_cost", "own_use_percent", "investment", "payback_years", "unchanged")
    assert [
        [row[c] for c in columns] for row in csv.DictReader(table.read_text().splitlines())
    ] == [
        ["4380.000", "", "", "", "true"],
        ["3650.000", "100.000", "10950.000", "15.000", "false"],
        ["3650.000", "50.000", "20950.000", "28.699", "false"],
    ]
    assert json.loads((out / "greedy-10" / "summary.json").read_text())["payback"]["years"] == 15


def test_the_unchanged_site_is_added_and_shares_every_change_but_those_of_equipment(tmp_path):
    changes = {ROOF_KW: 10, "tariff.fee_per_mwh": 100, "investment.solar_per_kw": 146}
    unchanged, roof = Study(with_roof(tmp_path), ["greedy"], changes).results(jobs=1)
    assert (unchanged.is_unchanged, unchanged.summary.yearly_cost) == (True, pytest.approx(8760))
    assert roof.summary.payback.years == pytest.approx(1)


def test_a_yield_that_is_far_above_its_rating_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"reaches 1 kW, but yield_kw is 0\.5"):
        run(with_roof(tmp_path), stations__added_solar__yield_kw=0.5, **{ROOF_KW: 1})


def test_a_yield_that_is_far_below_its_rating_is_warned_of(tmp_path, caplog):
    run(with_roof(tmp_path), stations__added_solar__yield_kw=40, **{ROOF_KW: 40})
    assert "reaches 1 kW, but yield_kw is 40" in caplog.text


def test_scaled_wind_is_priced_only_if_its_rating_is_known(tmp_path):
    path, prices = write_site(tmp_path), {"investment.wind_per_kw": 10}
    with pytest.raises(InputError, match="wind_rated_kw"):
        paybacks(path, "stations.wind_scale", [3], prices)
    _, larger = paybacks(path, "stations.wind_scale", [3], {"stations.wind_rated_kw": 5, **prices})
    assert (larger.investment, larger.verdict) == (100, "never")


def test_panels_under_a_file_of_irradiance_are_priced_by_their_peak_power(tmp_path):
    path = write_site(tmp_path, SITE + 'solar = { file = "sun.csv", peak_kw = 4 }', load=[5] * 24)
    (tmp_path / "sun.csv").write_text("time,irradiance_w_m2\n2024-05-06T00:00Z,500")
    _, larger = paybacks(path, "stations.solar.peak_kw", [6], {"investment.solar_per_kw": 10})
    assert (larger.investment, larger.verdict) == (20, "pays back")


def test_a_smaller_connection_is_no_gain_if_drivers_or_the_building_lack_power(tmp_path):
    path = write_site(tmp_path, SITE, [(1, 5, 20, "depot")], load=[5] * 24)
    found = paybacks(path, GRID_KW, [10, 6, 4], {"investment.connection_per_kw_year": 50})[1:]
    assert [each.verdict for each in found] == ["pays back", "drivers short", "over limit"]
    assert [each.years for each in found] == [0, None, None]
    assert found[0].yearly_saving == pytest.approx(20 * 50)


@pytest.mark.parametrize(("sessions", "verdict"), [(75, "pays back"), (7500, "drivers short")])
def test_one_more_short_driver_among_few_is_put_down_to_chance(tmp_path, sessions, verdict):
    unchanged = replace(run(write_site(tmp_path))[1], sessions=sessions, short_share=1 / 75)
    choice = replace(unchanged, short_share=2 / 75, yearly_cost=-10)
    assert payback_of(choice, unchanged, 50, Vehicles(known="stated")).verdict == verdict


def test_a_battery_that_is_only_emptied_saves_nothing(tmp_path):
    text = SITE + BATTERY.replace("true", "false")
    path = write_site(tmp_path, text, prices=[400] * 6 + [100] * 18, load=[5] * 24)
    _, larger = paybacks(path, "stations.battery.capacity_kwh", [120], {"investment.fixed": 1})
    assert (larger.verdict, larger.yearly_saving) == ("never", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("export", [{}, {"export_limit_kw": 30, "export_per_mwh": 40}])
def test_a_battery_that_is_only_filled_saves_nothing(tmp_path, export):
    text = DEPOT + BATTERY.replace("true", "false").replace("initial_kwh = 10", "")
    path, changes = write_site(tmp_path, text, wind=[8] * 24), {"investment.fixed": 1}
    _, larger = paybacks(
        path, "stations.battery.capacity_kwh", [120], {"tariff": export, **changes}
    )
    assert (larger.verdict, larger.yearly_saving) == ("never", pytest.approx(0, abs=1e-6))


def test_what_a_battery_buys_and_sells_leaves_own_use_as_it_is(tmp_path):
    text = DEPOT.replace("grid_kw = 30", 'grid_kw = 30\nload = "load.csv"') + BATTERY
    prices = [10] * 6 + [100] * 12 + [900] * 2 + [100] * 4
    path = write_site(tmp_path, text, prices=prices, wind=[1] * 24, load=[2] * 18 + [1] * 6)
    _, summary = run(path, "lookahead", tariff={"export_limit_kw": 30, "export_spot_percent": 100})
    assert summary.export_kwh > 30
    assert summary.own_use_share > 0.7


def test_a_year_has_twelve_peak_charges_however_many_months_are_touched(tmp_path):
    tariff = {"tariff": {"peak_per_kw": 10, "tax_percent": 20}, "prices": {"fixed_per_mwh": 0}}
    path = write_site(tmp_path, SITE, load=[5] * 26 * 24 + [8] * 24)
    _, one_month = run(path, **tariff)
    _, two_months = run(path, start="2024-05-31T00:00:00Z", days=2, **tariff)
    assert one_month.yearly_cost == pytest.approx(12 * 5 * 12)
    assert two_months.yearly_cost == pytest.approx(12 * 12 * (5 / 31 + 8 / 30) / (1 / 31 + 1 / 30))


@pytest.mark.parametrize("seed", range(12))
def test_a_yield_of_any_year_keeps_its_dates(seed):
    chance = random.Random(seed)
    first = datetime(chance.randint(2015, 2025), chance.choice([1, 7]), 1, tzinfo=UTC)
    days = [first + timedelta(n) for n in range(367)]
    values = np.array([100.0 * day.month + day.day for day in days[:-1]])
    series = Series("yield", np.array([day.timestamp() for day in days]), values)
    start = datetime(chance.randint(2019, 2024), chance.randint(1, 12), 9, tzinfo=UTC)
    moved = from_any_year(series, start.timestamp(), start.timestamp() + 400 * 86_400)
    for n, value in enumerate(moved.per_slot(start.timestamp(), 86_400, 400)):
        day = start + timedelta(n)
        assert value == 100 * day.month + day.day or (day.month, day.day, value) == (2, 29, 301)
