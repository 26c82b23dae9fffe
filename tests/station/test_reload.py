"""Reloads under load, at the simulators' meters."""

import asyncio
import gc
import logging
import weakref
from contextlib import AsyncExitStack

import pytest

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.network.services import in_process
from edgectl.settings.feeder import load_feeder
from edgectl.settings.station import load_station
from simulators import Vehicle
from tests.rig import (
    MIDNIGHT_S,
    battery,
    chargers,
    meter,
    rigged,
    station_file,
    table,
    wind,
)
from tests.station.test_demands import HOUR_S, priced
from tests.support import until

HUNGRY = Vehicle(energy_kwh=1000)
SPARE = table("[chargers]", id="SPARE", max_kw=11)
NO_PRICES = {("prices", "no_prices")}

both_versions = pytest.mark.parametrize("version", ["1.6", "2.0.1"])


async def reload(rig, path, old="", new=""):
    """Replace `old` in the file, or with none add `new` to its end."""
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new) if old else text + new)
    await rig.reload(load_station(path))


async def range_kw(load, span_s):
    seen_kw = []
    for _ in range(10 * span_s):
        seen_kw.append(load.kw)
        await asyncio.sleep(0.1)
    return min(seen_kw), max(seen_kw)


@pytest.fixture
def dials(caplog):
    """The connections that were made to chargers and devices since `caplog` was last cleared."""
    caplog.set_level(logging.INFO, "edgectl.chargers")
    caplog.set_level(logging.DEBUG, "edgectl.plant.link")
    return lambda: [line for line in caplog.messages if "connected" in line.split()]


@both_versions
async def test_changes_under_load_drop_no_connection_and_move_no_limit(
    tmp_path, caplog, dials, version
):
    grid = table("grid", limit_kw=20, fallback_kw=13)
    tables = grid, meter(), battery(max_kw=10), chargers(3, protocol=version)
    path = station_file(tmp_path, *tables)
    async with rigged(path) as rig:
        rig.site.load.draw(5)
        sessions = [await rig.plug(HUNGRY) for _ in range(3)]
        await asyncio.sleep(400)
        assert (len(dials()), sum(each.kw for each in sessions)) == (5, pytest.approx(25, abs=0.5))
        caplog.clear()
        identities = list(map(rig.identify, sessions))
        for old, new in [
            ("", ""),
            ("", table("[tags]", id="NEW")),
            ("", table("tariff", fee_per_mwh=80)),
            (table("[tags]", id="NEW"), ""),
            ("max_kw = 11", "max_kw = 11\ndefault_stay_hours = 8"),
            ("lease_seconds = 120", "lease_seconds = 125"),
            ("", SPARE),
            (SPARE, ""),
        ]:
            before_kw = [each.kw for each in sessions]
            await reload(rig, path, old, new)
            ranges_kw = await asyncio.gather(*(range_kw(each, 15) for each in sessions))
            assert ranges_kw == [pytest.approx((kw, kw), abs=0.1) for kw in before_kw], new
        assert rig.breaches() == []

        await reload(rig, path, "limit_kw = 20", "limit_kw = 24")
        await until(lambda: rig.site.grid.kw > 23)
        await reload(rig, path, "limit_kw = 24", "limit_kw = 17")
        await until(lambda: rig.site.grid.kw <= 17.01, within_s=rig.reaction_s)
        assert (dials(), list(map(rig.identify, sessions))) == ([], identities)
        assert (rig.alerts(), rig.site.chargers["CP1"].violations) == (NO_PRICES, [])


@both_versions
async def test_chargers_come_and_go_and_the_fallbacks_follow(tmp_path, caplog, dials, version):
    first = chargers(1, protocol=version)
    path = station_file(tmp_path, table("grid", limit_kw=14), chargers(2, protocol=version))
    second = path.read_text().partition(first)[2]
    async with rigged(path) as rig:
        session = await rig.plug(HUNGRY, "CP1")
        await until(lambda: session.kw > 10.5)
        caplog.clear()
        await reload(rig, path, second, "")
        assert (await range_kw(session, 30))[0] > 10.5
        await reload(rig, path, "", second)
        await rig.ready()
        other = await rig.plug(HUNGRY, "CP2")
        await asyncio.sleep(60)
        assert dials() == [f"CP2: connected with OCPP {version}"]

        await rig.kill()
        await asyncio.sleep(600)
        assert [session.kw, other.kw] == pytest.approx([7, 7], abs=0.1)
        assert rig.site.limits["grid"].excesses == []


async def test_a_vehicle_that_waits_for_cheap_power_is_not_started(tmp_path):
    async with rigged(path := priced(tmp_path, chargers(1))) as rig:
        session = await rig.plug(Vehicle(energy_kwh=50))
        rig.station.state_demand(*rig.identify(session), 8, MIDNIGHT_S + 5 * HOUR_S)
        await asyncio.sleep(600)
        await reload(rig, path, "", table("[tags]", id="NEW"))
        assert await range_kw(session, 60) == (0, 0)


@pytest.mark.parametrize(
    "change",
    [
        ("", SPARE),
        ("lease_seconds = 120", "lease_seconds = 150"),
        ("guard_seconds = 2", "guard_seconds = 1"),
    ],
)
async def test_a_charging_battery_and_a_curtailed_turbine_are_not_released(tmp_path, change):
    tables = table("grid", limit_kw=20), battery(max_kw=10), wind(), chargers(1)
    async with rigged(path := station_file(tmp_path, *tables)) as rig:
        rig.site.turbine.blow(40)
        await asyncio.sleep(120)
        assert rig.station.status().battery.power_kw == pytest.approx(-10, abs=0.2)
        await reload(rig, path, *change)
        assert await range_kw(rig.site.grid, 70) == pytest.approx((0, 0), abs=0.5)
        assert rig.station.status().battery.power_kw == pytest.approx(-10, abs=0.2)


async def test_a_turbine_that_leaves_the_file_is_released(tmp_path):
    turbine = wind()
    path = station_file(tmp_path, table("grid", limit_kw=20), turbine, chargers(1))
    async with rigged(path) as rig:
        rig.site.turbine.blow(40)
        await asyncio.sleep(60)
        assert rig.site.grid.kw == pytest.approx(0, abs=0.5)
        await reload(rig, path, turbine, "")
        await until(lambda: rig.site.grid.kw < -39, within_s=10)


async def test_another_journal_has_the_chargers_dial_again(tmp_path):
    path = station_file(tmp_path, table("grid", limit_kw=20), chargers(1))
    async with rigged(path) as rig:
        session = await rig.plug(HUNGRY)
        identity = rig.identify(session)
        await reload(rig, path, "", table("journal", max_mb=300))
        await rig.ready()
        assert (rig.identify(session), rig.alerts()) == (identity, NO_PRICES)


async def test_a_reload_keeps_no_earlier_station_in_memory(tmp_path):
    path = station_file(tmp_path, table("grid", limit_kw=20), battery(), chargers(1))
    async with rigged(path) as rig:
        first = weakref.ref(rig.station)
        await reload(rig, path)
        await asyncio.sleep(1000)
        gc.collect()
        assert first() is None


async def test_a_station_on_a_full_feeder_keeps_its_share(tmp_path):
    grid, clock = table("grid", limit_kw=22, fallback_kw=4.2), Clock.starting_at(MIDNIGHT_S)
    paths = [station_file(tmp_path, grid, chargers(1), name=name) for name in ("east", "west")]
    (file := tmp_path / "feeder.toml").write_text(
        table("[nodes]", id="street", capacity_kw=16, max_load_kw=0)
        + "".join(
            table("[stations]", id=path.stem, node="street", limit_kw=22, fallback_kw=4.2)
            for path in paths
        )
    )
    async with (
        in_process(load_feeder(file), clock, Alerts(clock)) as network,
        rigged(paths[0], clock=clock, bus=network.bus) as east,
        rigged(paths[1], clock=clock, bus=network.bus) as west,
    ):
        sessions = [await rig.plug(HUNGRY) for rig in (east, west)]
        await asyncio.sleep(400)
        before_kw = [each.kw for each in sessions]
        assert sum(before_kw) == pytest.approx(16, abs=0.3)
        await reload(east, paths[0])
        ranges_kw = await asyncio.gather(*(range_kw(each, 30) for each in sessions))
        assert ranges_kw == [pytest.approx((kw, kw), abs=0.1) for kw in before_kw]


async def test_a_new_limit_leaves_the_meter_running(tmp_path):
    path = station_file(tmp_path, table("grid", limit_kw=20, fallback_kw=5), meter(), chargers(1))
    async with rigged(path) as rig:
        [before] = rig.station.plant.meters.values()
        await reload(rig, path, "limit_kw = 20", "limit_kw = 200")
        rig.site.load.draw(150)
        await until(lambda: (seen := before.reading()) and seen.power_kw > 140, 20)


@pytest.mark.parametrize(("lease_s", "is_kept"), [(120, True), (600, False)])
async def test_a_grant_outlasts_a_reload_with_no_coordinator_if_its_terms_stand(
    tmp_path, lease_s, is_kept
):
    clock = Clock.starting_at(MIDNIGHT_S)
    path = station_file(tmp_path, table("grid", limit_kw=22, fallback_kw=4.2), chargers(1))
    (file := tmp_path / "feeder.toml").write_text(
        table("[nodes]", id="street", capacity_kw=16, max_load_kw=0)
        + table("[stations]", id="depot", node="street", limit_kw=22, fallback_kw=4.2)
    )
    async with AsyncExitStack() as coordinator:
        services = in_process(feeder := load_feeder(file), clock, Alerts(clock))
        network = await coordinator.enter_async_context(services)
        async with rigged(path, clock=clock, bus=network.bus) as rig:
            session = await rig.plug(HUNGRY)
            await until(lambda: session.kw > 10, 600)
            await coordinator.aclose()
            await reload(rig, path, "lease_seconds = 120", f"lease_seconds = {lease_s}")
            assert ((await range_kw(session, 10))[0] > 10) == is_kept
            await until(lambda: session.kw < 4.3, feeder.coordinator.lease_seconds + 10)
