"""What the station tells of savings and of when a vehicle is ready, against emulated hardware."""

import asyncio

import pytest

from edgectl.clock import Clock, iso_time
from edgectl.station.remote_signals import SignalOrder
from simulators import Vehicle
from tests.rig import MIDNIGHT_S, battery, chargers, rigged, table, with_battery
from tests.station.test_demands import HOUR_S, priced
from tests.support import until


async def test_filling_the_battery_saves_nothing_and_using_it_does(tmp_path):
    path = priced(tmp_path, chargers(1), battery(capacity_kwh=20, max_kw=20, min_soc_percent=10))
    prices = enumerate([20, 400, *[200] * 4])
    rows = "".join(f"{iso_time(MIDNIGHT_S + n * HOUR_S)},{price}\n" for n, price in prices)
    (tmp_path / "prices.csv").write_text(f"time,price_per_mwh\n{rows}")
    dear_s, span_s = MIDNIGHT_S + HOUR_S, 600
    clock = Clock.starting_at(dear_s - span_s)
    async with rigged(path, bend=with_battery(soc_percent=10), clock=clock) as rig:
        await rig.plug(Vehicle(energy_kwh=200, max_kw=6))
        await asyncio.sleep(dear_s + span_s + 30 - clock.now())
        filled, used = await rig.station.journal.history.slots(0, clock.now())
    assert filled.cost > 0.06
    assert filled.greedy_cost - filled.cost == pytest.approx(0, abs=0.003)
    assert (given_kwh := used.battery_kw * span_s / 3600) > 0.2
    assert used.greedy_cost - used.cost == pytest.approx(given_kwh * (0.4 - 0.022), rel=0.1)


async def test_no_time_is_promised_from_when_a_vehicle_takes_nothing(tmp_path):
    async with rigged(priced(tmp_path, chargers(1), policy="greedy")) as rig:
        session = await rig.plug(Vehicle(energy_kwh=1))
        rig.station.state_demand(*rig.identify(session), 20, MIDNIGHT_S + 5 * HOUR_S)
        await asyncio.sleep(60)
        assert rig.outlet(session).session.ready
        await until(lambda: rig.outlet(session).session.in_doubt, within_s=900, every_s=30)
        for _ in range(25):
            await asyncio.sleep(60)
            outlet = rig.outlet(session)
            assert (outlet.session.ready, outlet.session.in_doubt) == (None, True)
        assert outlet.why.startswith("the vehicle is taking no power")


async def test_no_time_is_promised_that_the_grid_operators_limit_would_break(tmp_path):
    signal = table("[grid_operator.signals]", id="dim", remote=True, consumption_kw=5)
    async with rigged(priced(tmp_path, chargers(2), signal, policy="greedy")) as rig:
        sessions = [await rig.plug(Vehicle(energy_kwh=50)) for _ in range(2)]
        for hours, session in enumerate(sessions, 3):
            rig.station.state_demand(*rig.identify(session), 12, MIDNIGHT_S + hours * HOUR_S)

        def promised():
            return [rig.outlet(each).session.ready is not None for each in sessions]

        await asyncio.sleep(60)
        assert promised() == [True, True]
        rig.station.grid_operator.remote.take("dim", SignalOrder(True, MIDNIGHT_S + 6 * HOUR_S))
        await until(lambda: promised() == [True, False], within_s=60, every_s=5)
