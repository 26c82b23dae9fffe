"""What drivers and operators ask for, as it reaches the emulated chargers."""

import asyncio
import threading

import pytest

from edgectl.clock import Clock, iso_time
from edgectl.control.policies import make_policy
from edgectl.station.status import Mode, Source
from simulators import Vehicle
from tests.rig import MIDNIGHT_S, chargers, rigged, station_file, table
from tests.support import until

HOUR_S = 3600


def priced(folder, *tables, policy="lookahead", **options):
    """Power is dear, but for the hour from 02:00."""
    rows = (f"{iso_time(MIDNIGHT_S + n * HOUR_S)},{20 if n == 2 else 200}\n" for n in range(48))
    (folder / "prices.csv").write_text("time,price_per_mwh\n" + "".join(rows))
    tables = table("grid", limit_kw=30), table("prices", file="prices.csv"), *tables
    return station_file(folder, *tables, guard_s=20, policy=policy, meter_seconds=30, **options)


async def test_a_driver_who_states_a_departure_gets_the_cheap_hour(tmp_path):
    async with rigged(priced(tmp_path, chargers(1))) as rig:
        session = await rig.plug(Vehicle(energy_kwh=50))
        rig.station.state_demand(*rig.identify(session), 8, MIDNIGHT_S + 5 * HOUR_S)
        await asyncio.sleep(HOUR_S)
        assert session.energy_kwh < 0.5
        assert rig.outlet(session).why.startswith("waiting for cheaper power at 02:")
        await asyncio.sleep(2.1 * HOUR_S)
        assert session.energy_kwh == pytest.approx(8, abs=0.2)
        assert rig.outlet(session).why == "charged as asked"

        slots = await rig.station.journal.history.slots(0, rig.clock.now())
        assert sum(slot.cost for slot in slots) == pytest.approx(0.22, abs=0.05)
        assert sum(slot.greedy_cost for slot in slots) == pytest.approx(1.6, abs=0.05)


async def test_a_vehicle_slower_than_its_outlet_is_still_ready_in_time(tmp_path):
    async with rigged(priced(tmp_path, chargers(1, max_kw=22))) as rig:
        session = await rig.plug(Vehicle(energy_kwh=50, max_kw=7))
        rig.station.state_demand(*rig.identify(session), 18, MIDNIGHT_S + 4 * HOUR_S)
        await asyncio.sleep(4 * HOUR_S - rig.site.elapsed_s)
        assert session.energy_kwh == pytest.approx(18, abs=0.2)


async def test_a_tags_default_goes_before_the_chargers_and_is_only_a_guess(tmp_path):
    defaults = chargers(1, default_energy_kwh=40, default_stay_hours=1)
    tag = table("[tags]", id="fleet", default_energy_kwh=5, default_stay_hours=6)
    async with rigged(priced(tmp_path, defaults, tag)) as rig:
        session = await rig.plug(Vehicle(tag="FLEET", energy_kwh=20))
        await asyncio.sleep(HOUR_S)
        assert rig.outlet(session).session.source is Source.DEFAULT
        assert session.energy_kwh < 0.5
        await until(lambda: session.full, within_s=4 * HOUR_S, every_s=60)


async def test_a_pause_outlives_a_restart_and_a_boost_ends_it(tmp_path):
    async with rigged(priced(tmp_path, chargers(1), policy="lyapunov")) as rig:
        session = await rig.plug()
        await until(lambda: session.kw > 10)
        rig.station.set_mode(*rig.identify(session), Mode.PAUSE)
        await until(lambda: session.kw == 0, within_s=5)
        await rig.station.journal.commit()
        await rig.kill()
        await rig.start()
        await asyncio.sleep(600)
        assert (session.kw, rig.outlet(session).why) == (0, "paused by the operator")
        rig.station.set_mode(*rig.identify(session), Mode.BOOST)
        await until(lambda: session.kw > 10, within_s=5)


async def test_only_the_running_session_can_be_changed(tmp_path):
    async with rigged(priced(tmp_path, chargers(1), policy="greedy")) as rig:
        first = await rig.plug()
        stale = rig.identify(first)
        rig.site.unplug(first)
        await until(lambda: not rig.outlet(first).session)
        await rig.plug()
        with pytest.raises(LookupError):
            rig.station.set_mode(*stale, Mode.PAUSE)


class Broken:
    routing_score = staticmethod(make_policy("greedy").routing_score)

    def value(self, snapshot, outlook):
        raise ArithmeticError("the solver failed")


async def test_lyapunov_stands_in_for_a_policy_that_fails(tmp_path):
    async with rigged(priced(tmp_path, chargers(1)), policy=Broken()) as rig:
        session = await rig.plug(Vehicle(energy_kwh=50))
        rig.station.state_demand(*rig.identify(session), 8, MIDNIGHT_S + HOUR_S)
        await asyncio.sleep(HOUR_S)
        assert session.energy_kwh == pytest.approx(8, abs=0.2)
        assert ("policy", "missing plan") in rig.alerts()


class Stuck(Broken):
    def __init__(self):
        self.calls, self.released = 0, threading.Event()

    def value(self, snapshot, outlook):
        self.calls += 1
        self.released.wait()
        return super().value(snapshot, outlook)


@pytest.mark.real_time
async def test_a_policy_that_hangs_delays_no_limit(tmp_path):
    path = station_file(tmp_path, table("grid", limit_kw=30), chargers(1), guard_s=1)
    path.write_text("slot_seconds = 1\n" + path.read_text())
    stuck = Stuck()
    try:
        async with rigged(path, policy=stuck, clock=Clock()) as rig:
            session = await rig.plug(Vehicle(reaction_s=0))
            await until(lambda: session.kw > 10 and ("policy", "missing plan") in rig.alerts())
            assert stuck.calls == 1
    finally:
        stuck.released.set()


async def test_a_gateway_that_boots_in_1970_charges_before_and_after_it_learns_the_time(tmp_path):
    loop, offset_s = asyncio.get_running_loop(), [0.0]
    clock = Clock(lambda: loop.time() + offset_s[0])
    async with rigged(priced(tmp_path, chargers(3, max_kw=22)), clock=clock) as rig:
        sessions = [await rig.plug(Vehicle(energy_kwh=1000)) for _ in range(3)]
        await until(lambda: rig.site.grid.kw > 29)
        offset_s[0] = MIDNIGHT_S
        await asyncio.sleep(1800)
        assert [each.kw for each in sessions] == pytest.approx([10] * 3, abs=0.1)
        assert rig.station.status().price_per_mwh == 200
        assert rig.breaches() == []
