"""What a live station learns of each stay, and how it serves a driver who states only a part."""

import asyncio

import pytest
from msgspec.structs import replace

from edgectl.clock import Clock
from edgectl.control.drivers.records import PastStay
from edgectl.control.policies.baselines import Greedy
from edgectl.station.status import Mode
from simulators import Fault, Vehicle
from tests.rig import MIDNIGHT_S, chargers, rigged, table
from tests.station.test_demands import HOUR_S, priced
from tests.support import until


class Holding(Greedy):
    """Gives nothing to any vehicle that may wait."""

    def value(self, snapshot, outlook):
        prompt = tuple(each for each in snapshot.vehicles if not each.driver.may_wait)
        return super().value(replace(snapshot, vehicles=prompt), outlook)


def add_habit(rig, tag="TAG", energy_kwh=6.0, stay_h=6.0, stated_h=None):
    for day in range(1, 60):
        start_s = MIDNIGHT_S - day * 86_400
        stay = PastStay(
            arrival_s=start_s,
            departure_s=start_s + stay_h * HOUR_S,
            energy_kwh=energy_kwh,
            max_kw=11,
            tag=tag.casefold(),
            stated_departure_s=stated_h and start_s + stated_h * HOUR_S,
            short=0.0,
        )
        rig.station.journal.stays.add(f"past-{day}", stay)


def new_stays(rig):
    return [each for each in rig.station.journal.stays if each.departure_s > MIDNIGHT_S]


async def leave(rig, session):
    rig.site.unplug(session)
    await asyncio.sleep(45)
    return new_stays(rig)


async def test_a_time_alone_gets_the_cheap_hour_and_the_stay_is_learned_once(tmp_path):
    clock = Clock.starting_at(MIDNIGHT_S + 1.5 * HOUR_S)
    async with rigged(priced(tmp_path, chargers(1)), clock=clock) as rig:
        add_habit(rig, stay_h=4.5, stated_h=4.5)
        await rig.reload(rig.settings)
        session = await rig.plug(Vehicle(energy_kwh=6))
        rig.station.state_demand(*rig.identify(session), None, MIDNIGHT_S + 6 * HOUR_S)
        await asyncio.sleep(1700)
        assert session.energy_kwh < 1
        await until(lambda: session.full, within_s=1.2 * HOUR_S, every_s=60)
        await rig.reload(rig.settings)
        await asyncio.sleep(240)
        await rig.stop()
        await rig.start()
        await asyncio.sleep(300)
        [stay] = await leave(rig, session)
        assert (stay.tag, stay.short, stay.stated_kwh) == ("tag", 0, None)
        assert (stay.energy_kwh, stay.max_kw) == pytest.approx((6, 11), abs=0.1)
        assert stay.departure_s == pytest.approx(clock.now() - 45, abs=30)
        assert stay.energy_kwh in rig.station.planner.plan.outlook.arrivals[-1]
        slots = await rig.station.journal.history.slots(MIDNIGHT_S, rig.clock.now())
        assert sum(each.cost for each in slots) < 0.3 * sum(each.greedy_cost for each in slots)


async def test_of_those_who_leave_unfilled_only_one_who_was_held_back_is_short(tmp_path):
    path = priced(tmp_path, chargers(4, max_kw=7))
    async with rigged(path, policy=Holding()) as rig:
        held = await rig.plug(Vehicle(tag="held"))
        rig.station.state_demand(*rig.identify(held), 20, MIDNIGHT_S + 20 * HOUR_S)
        await rig.plug(Vehicle(tag="slow", max_kw=5))
        paused = await rig.plug(Vehicle(tag="paused"))
        await rig.plug(Vehicle(tag="full", energy_kwh=0))
        await asyncio.sleep(200)
        rig.station.set_mode(*rig.identify(paused), Mode.PAUSE)
        await asyncio.sleep(900)
        assert held.energy_kwh < 1
        for session in rig.site.sessions:
            stays = await leave(rig, session)
        assert {each.tag: round(each.short) for each in stays} == {
            "held": 1,
            "slow": 0,
            "paused": 0,
        }
        assert rig.station._accounts.known.drivers.unfinished() == []


async def test_a_vehicle_that_leaves_while_it_tapers_is_not_short(tmp_path):
    async with rigged(priced(tmp_path, chargers(1)), policy=Holding()) as rig:
        session = await rig.plug(Vehicle(energy_kwh=3, taper_kwh=2))
        rig.station.state_demand(*rig.identify(session), 20, MIDNIGHT_S + 20 * HOUR_S)
        await asyncio.sleep(900)
        assert session.kw == 0
        rig.station.state_demand(*rig.identify(session), None, None)
        await until(lambda: session.energy_kwh > 2 and session.kw < 3.5, within_s=1800, every_s=10)
        await asyncio.sleep(180)
        assert not session.full
        [stay] = await leave(rig, session)
        assert stay.short == 0


async def test_a_stay_lasts_until_the_cable_is_out_whatever_its_transactions(tmp_path):
    async with rigged(priced(tmp_path, chargers(1), policy="greedy")) as rig:
        session = await rig.plug(Vehicle(energy_kwh=20))
        key, first_id = rig.identify(session)
        await asyncio.sleep(300)
        assert await rig.station.charge_points.remote_stop(key) is None
        await asyncio.sleep(200)
        assert await rig.station.charge_points.remote_start(key, "TAG") is None
        await asyncio.sleep(300)
        assert rig.identify(session)[1] != first_id
        assert await rig.station.charge_points.remote_stop(key) is None
        await asyncio.sleep(700)
        assert new_stays(rig) == []
        [stay] = await leave(rig, session)
        assert stay.departure_s - stay.arrival_s == pytest.approx(1500, abs=40)
        assert (stay.energy_kwh, stay.short) == (pytest.approx(session.energy_kwh, abs=0.25), 0)


async def test_a_stay_that_ends_unseen_is_not_learned_and_leaves_nothing_behind(tmp_path):
    async with rigged(priced(tmp_path, chargers(1), policy="greedy")) as rig:
        session = await rig.plug()
        await asyncio.sleep(200)
        rig.site.inject(cut := Fault("drop", "chargers"))
        rig.site.unplug(session)
        await asyncio.sleep(1200)
        rig.site.heal(cut)
        await until(lambda: rig.outlet(session).status == "Available", within_s=600, every_s=5)
        await asyncio.sleep(45)
        assert new_stays(rig) == []
        assert rig.station._accounts.known.drivers.unfinished() == []
        assert rig.station.journal.memory.keys("stay/") == []


@pytest.mark.parametrize("learn", [False, True])
async def test_a_driver_who_states_nothing_waits_only_with_learn_and_can_charge_now(
    tmp_path, learn
):
    async with rigged(priced(tmp_path, chargers(1), table("vehicles", learn=learn))) as rig:
        add_habit(rig)
        await rig.reload(rig.settings)
        session = await rig.plug()
        await asyncio.sleep(400)
        assert (session.kw == 0) is learn
        rig.station.state_demand(*rig.identify(session), None, None)
        await until(lambda: session.kw > 10, within_s=10)


async def test_a_waiting_vehicle_charges_once_the_plan_lacks_it_or_its_time_has_passed(tmp_path):
    async with rigged(priced(tmp_path, chargers(2)), policy=Holding()) as rig:
        lacking, late = await rig.plug(Vehicle(tag="a")), await rig.plug(Vehicle(tag="b"))
        rig.station.state_demand(*rig.identify(lacking), 30, None)
        rig.station.state_demand(*rig.identify(late), None, MIDNIGHT_S + 400)
        await asyncio.sleep(300)
        assert (lacking.kw, late.kw) == (0, 0)
        del rig.station.planner.plan.wishes_kw[rig.identify(lacking)[1]]
        await until(lambda: lacking.kw > 10, within_s=40)
        assert late.kw == 0
        await until(lambda: late.kw > 10, within_s=140)
