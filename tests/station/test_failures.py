"""One failure stays one failure."""

import asyncio

import pytest
from msgspec.structs import replace

from edgectl.chargers.reports import ChargerEventHandler
from edgectl.control.outlook import Arrival
from edgectl.station import accounts, plan
from edgectl.station.guarding import Guard
from edgectl.station.reservations import Reservations
from edgectl.web.station.serving import serve_station
from simulators import BackEnd, Vehicle
from tests.failures import Injected, fail, is_at_work, supervised_tasks, unsupervised_tasks
from tests.rig import MIDNIGHT_S, battery, chargers, meter, rigged, station_file, table, wind
from tests.support import free_port, until

HUNGRY = Vehicle(energy_kwh=1000)
GRID = table("grid", limit_kw=15, fallback_kw=9)


def tracebacks(caplog):
    return [each.getMessage() for each in caplog.records if each.exc_info]


def broken(*_):
    raise Injected


@pytest.mark.parametrize("networked", [False, True])
async def test_each_task_fails_alone_and_runs_again(tmp_path, caplog, networked):
    # Nothing listens at either port: the bus and the bridge keep dialling.
    more = table("mqtt", broker=f"127.0.0.1:{free_port()}")
    if networked:
        more = table("network", servers=[f"nats://127.0.0.1:{free_port()}"])
    path = station_file(tmp_path, GRID, meter(), chargers(2), battery(max_kw=3), wind(), more)
    async with rigged(path) as rig, serve_station(rig.station):
        await rig.plug(HUNGRY)
        assert unsupervised_tasks() == {"Station._keep_guarding"}
        tasks = supervised_tasks()
        expected = {"network"} if networked else {"director", "coordinator", "mqtt"}
        assert expected | {"planner", "uplink", "battery", "journal", "CP1", "CP2"} <= tasks.keys()
        for name, task in sorted(tasks.items()):
            caplog.clear()
            await fail(task)
            assert (name, "failed") in rig.alerts()
            newcomer = await rig.plug(HUNGRY)
            await until(lambda: newcomer.kw > 4, 200)  # noqa: B023
            assert is_at_work(task), name
            assert tracebacks(caplog) == [f"{name} has failed"]
            rig.site.unplug(newcomer)
            await until(lambda: not rig.outlet(newcomer).session)  # noqa: B023
        assert len(await rig.station.journal.sessions.newest(100)) == 1 + len(tasks)
        assert rig.breaches() == []


@pytest.mark.parametrize(
    ("owner", "name"),
    [(plan, "dispatch"), (accounts.EnergyAccounting, "_advance"), (Reservations, "follow")],
)
async def test_limits_hold_and_the_battery_backs_them_while_a_fault_lasts(
    tmp_path, monkeypatch, caplog, owner, name
):
    path = station_file(tmp_path, GRID, meter(), chargers(2), battery(), guard_s=5)
    async with rigged(path) as rig:
        await rig.plug(HUNGRY)
        monkeypatch.setattr(owner, name, broken)
        await rig.plug(HUNGRY)
        await asyncio.sleep(100)
        rig.site.load.draw(10)
        await asyncio.sleep(200)
        status = rig.station.status()
        assert status.charging_kw == pytest.approx(22, abs=0.3)
        assert status.battery.power_kw > 16.5
        assert rig.breaches() == []
        failed = {source for source, kind in rig.alerts() if kind == "failed"}
        assert failed and sorted(tracebacks(caplog)) == sorted(f"{n} has failed" for n in failed)


async def test_a_failure_of_the_guard_ends_the_station(tmp_path, monkeypatch):
    with pytest.raises(Injected):
        async with rigged(station_file(tmp_path, GRID, chargers(1))):
            monkeypatch.setattr(Guard, "cycle", broken)
            await asyncio.sleep(10)


@pytest.mark.parametrize("controllable", [False, True])
@pytest.mark.parametrize("defaults", [{}, {"default_energy_kwh": 30, "default_stay_hours": 4}])
async def test_an_outlet_capped_at_zero_is_planned_shown_and_learned_from(
    tmp_path, monkeypatch, caplog, defaults, controllable
):
    dc = chargers(1, current="dc", **defaults)
    path = station_file(tmp_path, GRID, dc, guard_s=10, policy="lookahead")
    async with rigged(path) as rig:
        session = await rig.plug(HUNGRY)
        await until(lambda: (rig.outlet(session).session.energy_kwh or 0) > 0.1, 100)
        outlets = rig.station.charge_points.outlets
        cap = {"min_kw": 0.0, "max_kw": 0.0, "controllable": controllable}
        monkeypatch.setattr(
            rig.station.charge_points, "outlets", lambda: [replace(o, **cap) for o in outlets()]
        )
        await asyncio.sleep(600)
        assert (rig.outlet(session).max_kw, rig.outlet(session).session.ready) == (0, None)
        rig.site.unplug(session)
        await asyncio.sleep(600)
        [stay] = rig.station.journal.stays
        assert stay.max_kw == pytest.approx(11, abs=0.1)
        assert tracebacks(caplog) == []


async def test_an_arrival_that_was_stored_with_no_power_is_not_learned_from(tmp_path):
    async with rigged(station_file(tmp_path, GRID, chargers(1))) as rig:
        rig.station.journal.history.add_arrival("1", Arrival(MIDNIGHT_S - 9000, MIDNIGHT_S, 5, 0))
        await rig.stop()
        await rig.start()
        plan = await until(lambda: rig.station.planner.plan)
        assert len(plan.outlook.arrivals) == 0


async def test_a_failure_towards_the_back_end_loses_no_message(tmp_path, caplog):
    async with BackEnd(start_s=MIDNIGHT_S) as back_end:
        upstream = table("ocpp.upstream", url=back_end.url)
        async with rigged(station_file(tmp_path, GRID, chargers(1), upstream)) as rig:
            car = await rig.plug(HUNGRY)
            await asyncio.sleep(60)
            assert unsupervised_tasks() == {"Station._keep_guarding", "linked.<locals>.read"}
            await fail(supervised_tasks()["CP1 upstream"])
            rig.site.unplug(car)
            [billed] = await until(lambda: [each for each in back_end.transactions if each.whole])
            assert billed.energy_wh == pytest.approx(1000 * car.energy_kwh, abs=1)
            assert tracebacks(caplog) == ["CP1 upstream has failed"]


async def test_an_error_in_one_call_is_answered_and_logged_once(tmp_path, monkeypatch, caplog):
    async with rigged(station_file(tmp_path, GRID, chargers(2))) as rig:
        first = await rig.plug(HUNGRY)
        monkeypatch.setattr(ChargerEventHandler, "samples", broken)
        second = await rig.plug(HUNGRY)
        await asyncio.sleep(300)
        assert first.kw + second.kw == pytest.approx(15, abs=0.2)
        assert ("chargers", "failed") in rig.alerts()
        assert (tracebacks(caplog), rig.breaches()) == (["chargers has failed"], [])
