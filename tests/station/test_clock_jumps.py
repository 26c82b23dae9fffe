"""The calendar jumps by decades while the station runs."""

import asyncio
import time
from datetime import UTC

import pytest

from edgectl.station.slots import Slots, tick_at_slots
from edgectl.tasks import running
from simulators import Vehicle
from tests.rig import MIDNIGHT_S, battery, chargers, rigged, station_file, table
from tests.support import JumpingClock, until

DECADES_S = 20_000 * 86_400


@pytest.mark.parametrize("jump_s", [DECADES_S, -DECADES_S, 3600, -3600])
async def test_a_jump_gives_one_tick_and_slots_then_follow_the_new_calendar(jump_s):
    clock, ticks_s = JumpingClock(MIDNIGHT_S + 5), []
    async with running(tick_at_slots(Slots(600, UTC), clock, lambda: ticks_s.append(clock.now()))):
        await asyncio.sleep(700)
        clock.jump(jump_s + 100)
        await asyncio.sleep(1100)
    expected_s = [600.3, jump_s + 810.3, jump_s + 1200.3, jump_s + 1800.3]
    assert [each - MIDNIGHT_S for each in ticks_s] == pytest.approx(expected_s, abs=0.01)


@pytest.mark.parametrize("policy", ["lookahead", "lyapunov"])
@pytest.mark.parametrize(
    ("start_s", "jump_s"), [(60, MIDNIGHT_S), (MIDNIGHT_S, -MIDNIGHT_S), (MIDNIGHT_S, DECADES_S)]
)
async def test_vehicles_charge_on_through_a_jump(tmp_path, caplog, policy, start_s, jump_s):
    clock = JumpingClock(start_s)
    tables = table("grid", limit_kw=15), table("prices", fixed_per_mwh=100), battery(max_kw=2)
    outlets = chargers(2, default_energy_kwh=8, default_stay_hours=2)
    path = station_file(tmp_path, *tables, outlets, guard_s=10, policy=policy)
    async with rigged(path, clock=clock) as rig:
        sessions = [await rig.plug(Vehicle(energy_kwh=1000)) for _ in range(2)]
        await asyncio.sleep(700)
        began_s = time.process_time()
        clock.jump(jump_s)
        await until(lambda: abs(rig.station.planner.plan.snapshot.time_s - clock.now()) < 60, 11)
        assert time.process_time() - began_s < 3
        await asyncio.sleep(700)
        assert sum(each.kw for each in sessions) > 14
        assert rig.breaches() == []
        assert len(await rig.station.journal.history.slots(-1e10, 1e10)) <= 4
        assert len(await rig.station.journal.history.readings(-1e10, 1e10)) <= 26
        assert not [each for each in caplog.records if each.exc_info]
        assert ("policy", "missing plan") not in rig.alerts()


async def test_the_months_peak_outlives_a_start_in_1970_and_restarts_do_not_raise_it(tmp_path):
    clock = JumpingClock(MIDNIGHT_S)
    tables = table("grid", limit_kw=15), table("tariff", peak_per_kw=10), chargers(1)
    async with rigged(station_file(tmp_path, *tables, guard_s=10), clock=clock) as rig:

        async def restart(jump_s):
            await rig.stop()
            clock.jump(jump_s)
            await rig.start()

        await rig.plug(Vehicle(energy_kwh=1000))
        await asyncio.sleep(2450)
        await restart(0)
        await asyncio.sleep(600)
        await restart(-MIDNIGHT_S)
        await asyncio.sleep(600)
        await restart(MIDNIGHT_S)
        plan = await until(lambda: rig.station.planner.plan)
        assert plan.snapshot.peak.paid_kw == pytest.approx(11, abs=0.1)
