"""The grid operator's limits hold at the simulators' meters, and the record shows it."""

import asyncio
import csv
import math
import shutil

import pytest

from edgectl.settings.station import load_station
from edgectl.station.remote_signals import SignalOrder
from edgectl.station.status import Mode
from edgectl.store.restriction_export import restrictions_csv
from simulators import Fault, Vehicle
from tests.rig import (
    MIDNIGHT_S,
    battery,
    chargers,
    contact,
    meter,
    modbus,
    rigged,
    station_file,
    table,
)
from tests.support import JumpingClock, until

GRID = table("grid", limit_kw=40, fallback_kw=0)
EXPORTING = table("tariff", export_limit_kw=40, export_per_mwh=50)
PRICES = table("prices", fixed_per_mwh=100)
HELD = "held by the grid operator's limit"


def sun(rated_kw=20):
    return table("[generators]", id="roof", kind="solar", rated_kw=rated_kw, modbus=modbus())


def dimming(kw=4.2, **keys):
    return contact("dim", modbus(), {"consumption_kw": kw}, **keys)


def window(start, end, **limits):
    return table("[grid_operator.schedule]", start=start, end=end, **limits)


def record(rig, samples=False, folder=None):
    path = (folder or rig.settings.state_dir) / "journal.sqlite"
    text = "".join(restrictions_csv(path, rig.settings.timezone, -math.inf, math.inf, samples))
    return list(csv.DictReader(text.splitlines()))


async def charging(rig, kw, count=1):
    sessions = [await rig.plug() for _ in range(count)]
    await reaches(lambda: sum(each.kw for each in sessions), kw)
    return sessions


async def reaches(read, kw, within_s=90, off_kw=0.3):
    await until(lambda: abs(read() - kw) <= off_kw, within_s, 0.5)


async def test_a_closed_contact_and_an_unreadable_one_cap_the_chargers_and_are_recorded(tmp_path):
    path = station_file(tmp_path, GRID, meter(), PRICES, chargers(3), dimming("14a"))
    async with rigged(path) as rig:
        site, box = rig.site, rig.site.contacts["dim"]
        site.load.draw(6)
        sessions = await charging(rig, 22, count=2)
        rig.station.set_mode(*rig.identify(sessions[0]), Mode.BOOST)
        box.switch(closed=True)
        await asyncio.sleep(rig.reaction_s)
        assert 10 < site.grid.kw - 6 <= 10.5
        assert {rig.outlet(each).why for each in sessions} == {HELD}
        await asyncio.sleep(15)
        box.switch(closed=False)
        await reaches(lambda: site.grid.kw, 28)
        assert rig.alerts() == set()

        site.inject(silence := Fault("silence", "control box"))
        site.limits["consumption"].value = 10.5
        await asyncio.sleep(30)
        assert 10 < site.grid.kw - 6 <= 10.5
        assert rig.alerts() == {("control box", "unavailable")}
        site.limits["consumption"].value = math.inf
        site.heal(silence)
        await reaches(lambda: site.grid.kw, 28)
        assert (rig.breaches(), rig.alerts()) == ([], set())
        assert len(site.limits["consumption"].excesses) == 2
    closed, unreadable = rows = record(rig)
    assert (closed["cause"], unreadable["cause"]) == ("closed", "unreadable")
    for row in rows:
        assert (row["signal"], row["limit_kw"], row["complete"]) == ("dim", "10.500", "yes")
        assert 10 < float(row["highest_kw"]) <= 10.5
    samples = [each for each in record(rig, samples=True) if each["cause"] == "closed"]
    assert len(samples) >= 6
    assert float(samples[0]["power_kw"]) == pytest.approx(22, abs=0.2)
    assert float(samples[-1]["grid_kw"]) == pytest.approx(16.4, abs=0.2)


@pytest.mark.parametrize(
    ("unreadable", "at_start", "after_a_reading"),
    [("active", True, True), ("inactive", False, False), ("last", True, False)],
)
async def test_a_setting_says_what_an_unreadable_contact_means(
    tmp_path, unreadable, at_start, after_a_reading
):
    path = station_file(tmp_path, GRID, chargers(1), dimming(unreadable=unreadable, active="open"))
    down = [Fault("drop", "control box", 0, 4), Fault("drop", "control box", 16)]
    async with rigged(path, faults=down, until_ready=False) as rig:
        for expected, wait_s in ((at_start, 15), (False, 10), (after_a_reading, 0)):
            assert rig.station.status().grid_operator.restricted == expected
            await asyncio.sleep(wait_s)
        assert ("control box", "unavailable") in rig.alerts()


@pytest.mark.parametrize(("metered", "expected_kw"), [(True, 4.2 + 8 - 3), (False, 4.2)])
async def test_sun_is_used_on_top_only_as_far_as_a_meter_shows_it_spare(
    tmp_path, metered, expected_kw
):
    path = station_file(tmp_path, GRID, meter() * metered, sun(), chargers(1), dimming())
    async with rigged(path) as rig:
        rig.site.contacts["dim"].switch(closed=True)
        rig.site.generators["roof"].offer(8)
        rig.site.load.draw(3)
        [session] = await charging(rig, expected_kw)
        await asyncio.sleep(30)
        assert session.kw == pytest.approx(expected_kw, abs=0.3)
        rig.site.load.draw(12)
        await reaches(lambda: session.kw, 4.2, rig.reaction_s)
        assert rig.breaches() == []


async def test_a_discharge_is_used_on_top_once_it_has_covered_the_building(tmp_path):
    dear_battery = battery(max_kw=8, wear_per_mwh=2000)
    path = station_file(tmp_path, GRID, meter(), dear_battery, chargers(1), dimming())
    async with rigged(path) as rig:
        rig.site.contacts["dim"].switch(closed=True)
        rig.site.load.draw(3)
        await charging(rig, 4.2 + 8 - 3)
        await asyncio.sleep(20)
        assert rig.site.grid.kw == pytest.approx(4.1, abs=0.15)
        assert "grid operator" in rig.station.status().battery.why
        assert rig.breaches() == []


async def test_a_battery_charges_within_the_cap_and_yields_it_to_a_vehicle(tmp_path):
    free_now = table("prices", fixed_per_mwh=0) + table(
        "[tariff.periods]", fee_per_mwh=300, start="01:00", end="00:00"
    )
    tables = GRID, meter(), battery(max_kw=20), free_now, chargers(1), dimming(6)
    async with rigged(station_file(tmp_path, *tables, policy="lookahead")) as rig:
        rig.site.load.draw(25)
        await until(lambda: rig.site.battery.kw < -10)
        rig.site.contacts["dim"].switch(closed=True)
        await reaches(lambda: rig.site.battery.kw, -6, rig.reaction_s)
        await charging(rig, 6)
        await asyncio.sleep(20)
        assert rig.breaches() == []


async def test_the_lowest_step_of_feed_in_holds_with_the_building_on_top(tmp_path):
    box, steps = modbus(), {"S1": 60, "S2": 30, "W3": 0}
    contacts = [
        contact(name, box, {"feed_in_percent": percent}, table="discrete", address=n)
        for n, (name, percent) in enumerate(steps.items())
    ]
    path = station_file(tmp_path, GRID, meter(), sun(), EXPORTING, chargers(1), *contacts)
    async with rigged(path) as rig:
        site = rig.site
        site.limits["feed-in"].tolerance = 0.1
        site.generators["roof"].offer(14.4)
        site.load.draw(2)
        await reaches(lambda: -site.grid.kw, 12.4, off_kw=0.1)
        for name, kw in (("S1", 12), ("S2", 6), ("W3", 0)):
            site.contacts[name].switch(closed=True)
            await asyncio.sleep(rig.reaction_s)
            assert -site.grid.kw == pytest.approx(kw, abs=0.1)
        site.contacts["W3"].switch(closed=False)
        await reaches(lambda: -site.grid.kw, 6)
        assert rig.breaches() == []
    assert [(row["signal"], row["limit_kw"]) for row in record(rig)] == [
        ("S1", "12.000"),
        ("S2", "6.000"),
        ("W3", "0.000"),
    ]


async def test_a_battery_does_not_discharge_into_a_forbidden_export(tmp_path):
    dear_now = table("prices", fixed_per_mwh=20) + table(
        "[tariff.periods]", fee_per_mwh=900, start="00:00", end="01:00"
    )
    paid = table("tariff", export_limit_kw=40, export_per_mwh=500)
    stop = contact("stop", modbus(), {"feed_in_kw": 0})
    tables = GRID, meter(), battery(max_kw=20), paid, dear_now, chargers(1), stop
    async with rigged(station_file(tmp_path, *tables, policy="lookahead")) as rig:
        rig.site.load.draw(3)
        await until(lambda: rig.site.grid.kw < -10)
        rig.site.contacts["stop"].switch(closed=True)
        await asyncio.sleep(rig.reaction_s + 5)
        assert rig.site.battery.kw == pytest.approx(3, abs=0.1)
        assert rig.breaches() == []


async def test_a_window_is_met_at_its_first_second_and_ends_on_time(tmp_path):
    limits = window("00:01", "00:02", import_kw=12), window("00:02", "00:03", export_kw=1)
    path = station_file(tmp_path, GRID, meter(), sun(), EXPORTING, chargers(1), *limits)
    async with rigged(path) as rig:
        site = rig.site
        site.load.draw(5)
        [session] = await charging(rig, 11)
        await asyncio.sleep(60 - site.elapsed_s)
        site.limits["grid"].value = 12
        assert rig.outlet(session).why == HELD
        assert 6 < session.kw <= 7
        await asyncio.sleep(30)
        site.unplug(session)
        site.generators["roof"].offer(15)
        await until(lambda: site.grid.kw < -9)
        await asyncio.sleep(120 - site.elapsed_s)
        site.limits["export"].value = 1.1
        await asyncio.sleep(59)
        assert site.limits.excesses() == []
        await reaches(lambda: site.grid.kw, -10, 20)
    assert [(row["start"][11:16], row["end"][11:16], row["effect"]) for row in record(rig)] == [
        ("00:01", "00:02", "import"),
        ("00:02", "00:03", "feed_in"),
    ]


async def test_a_remote_limit_outlives_a_reload_and_a_crash_until_it_expires(tmp_path):
    remote = table("[grid_operator.signals]", id="dim", remote=True, consumption_kw=4.2)
    path = station_file(tmp_path, table("grid", limit_kw=40), chargers(1), remote)
    async with rigged(path) as rig:
        [session] = await charging(rig, 11)
        rig.station.order_signal("dim", SignalOrder(True, rig.clock.now() + 110, 7.0))
        await asyncio.sleep(rig.reaction_s)
        rig.site.limits["grid"].value = 7
        await rig.reload(load_station(path))
        await asyncio.sleep(20)
        assert await rig.station.journal.commit()
        crashed = shutil.copytree(rig.settings.state_dir, tmp_path / "crashed")
        await rig.kill()
        await rig.start()
        await asyncio.sleep(60)
        assert session.kw == pytest.approx(7, abs=0.2)
        assert rig.site.limits.excesses() == []
        await reaches(lambda: session.kw, 11, 30)
    [row] = record(rig, folder=crashed)
    assert (row["cause"], row["limit_kw"], row["complete"]) == ("remote", "7.000", "no")
    assert 6.5 < float(row["highest_kw"]) <= 7
    assert [row["complete"] for row in record(rig)] == ["no", "yes"]


async def test_a_calendar_that_jumps_does_not_stretch_a_restriction(tmp_path):
    clock = JumpingClock(0)
    async with rigged(station_file(tmp_path, GRID, chargers(1), dimming()), clock=clock) as rig:
        rig.site.contacts["dim"].switch(closed=True)
        await asyncio.sleep(6)
        clock.jump(MIDNIGHT_S)
        await asyncio.sleep(6)
    years = [(row["start"][:4], row["end"][:4]) for row in record(rig)]
    assert years == [("1970", "1970"), ("2026", "2026")]


async def test_a_charger_that_ignores_the_cap_raises_an_alert_and_shows_in_the_record(tmp_path):
    async with rigged(station_file(tmp_path, GRID, chargers(1), dimming())) as rig:
        await rig.plug(Vehicle())
        await reaches(lambda: rig.site.grid.kw, 11)
        rig.site.inject(Fault("ignore", "CP1"))
        rig.site.contacts["dim"].switch(closed=True)
        await until(lambda: ("grid operator", "limit passed") in rig.alerts(), 30, 1)
    assert float(record(rig)[0]["highest_kw"]) == pytest.approx(11, abs=0.1)
