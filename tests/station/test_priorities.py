"""Priorities of tags and chargers, at the simulators' meters."""

import asyncio

import pytest

from edgectl.errors import InputError
from edgectl.settings.station import load_station
from simulators import Vehicle
from tests.rig import MIDNIGHT_S, chargers, rigged, station_file, table
from tests.station.test_demands import HOUR_S
from tests.station.test_grid_operator import GRID, HELD, dimming
from tests.station.test_reload import HUNGRY, reload
from tests.support import until

VIP = table("[chargers]", id="VIP", max_kw=11, priority=2)
FUSE = table("[circuits]", id="row", fuse_a=16)


async def test_a_tags_priority_goes_before_its_chargers_and_refuses_no_other_tag(tmp_path):
    tags = [
        table("[tags]", id=tag, priority=priority, allow_list=False)
        for tag, priority in (("doctor", 1), ("guest", 0))
    ]
    path = station_file(tmp_path, table("grid", limit_kw=13), chargers(2), VIP, *tags)
    async with rigged(path) as rig:
        stranger = await rig.plug(Vehicle(tag="unlisted", energy_kwh=100), "CP1")
        guest = await rig.plug(Vehicle(tag="guest", energy_kwh=100), "VIP")
        await until(lambda: min(stranger.kw, guest.kw) > 6)
        await asyncio.sleep(120)
        doctor = await rig.plug(Vehicle(tag="DOCTOR", energy_kwh=100), "CP2")
        await until(lambda: doctor.kw > 10.5, within_s=30)
        assert stranger.kw == guest.kw == 0
        assert [rig.outlet(each).session.priority for each in (doctor, guest)] == [1, 0]
        assert rig.outlet(guest).why.startswith("a vehicle of higher priority goes first: held by")
        assert not rig.breaches()


async def test_a_reload_moves_the_power_and_sends_chargers_nothing_but_limits(tmp_path):
    tags = table("[tags]", id="a", priority=0), table("[tags]", id="b")
    path = station_file(tmp_path, table("grid", limit_kw=16), chargers(1), VIP, *tags)
    async with rigged(path) as rig:
        plain = await rig.plug(Vehicle(tag="a", energy_kwh=100), "CP1")
        vip = await rig.plug(Vehicle(tag="b", energy_kwh=100), "VIP")
        await until(lambda: vip.kw > 10.5 and plain.kw > 4.5)
        registry = rig.station.charge_points._registry
        connections, listed = dict(registry.connections), registry.context.tags.listed
        await reload(rig, path, "priority = 2", "priority = 1")
        await reload(rig, path, "priority = 0", "priority = 5")
        await until(lambda: plain.kw > 10.5 and vip.kw > 4.5, within_s=30)
        assert registry.connections == connections
        assert registry.context.tags.listed is listed
        assert not rig.breaches()


async def test_the_grid_operators_cap_goes_to_the_higher_class_and_holds_for_it_too(tmp_path):
    async with rigged(station_file(tmp_path, GRID, chargers(1), VIP, dimming(7))) as rig:
        plain, vip = await rig.plug(HUNGRY, "CP1"), await rig.plug(HUNGRY, "VIP")
        await until(lambda: min(plain.kw, vip.kw) > 10.5)
        rig.site.contacts["dim"].switch(closed=True)
        await asyncio.sleep(rig.reaction_s)
        assert plain.kw == 0
        assert 6.5 < vip.kw <= 7
        assert rig.outlet(plain).why == f"a vehicle of higher priority goes first: {HELD}"


@pytest.mark.parametrize(
    ("limits", "place", "policy"),
    [
        (table("grid", limit_kw=11), {}, "lookahead"),
        (table("grid", limit_kw=50) + FUSE, {"circuit": "row"}, "lyapunov"),
    ],
    ids=["connection", "fuse"],
)
async def test_a_higher_class_waits_while_it_can_and_still_leaves_full(
    tmp_path, limits, place, policy
):
    vip = table("[chargers]", id="VIP", max_kw=22, priority=1, **place)
    options = {"guard_s": 30, "meter_seconds": 60, "lease_seconds": 900, "policy": policy}
    path = station_file(tmp_path, limits, chargers(1, **place), vip, **options)
    async with rigged(path) as rig:
        prompt = await rig.plug(HUNGRY, "CP1")
        high = await rig.plug(Vehicle(energy_kwh=50, max_kw=22), "VIP")
        rig.station.state_demand(*rig.identify(high), 9, MIDNIGHT_S + 2.2 * HOUR_S)
        await asyncio.sleep(600)
        assert prompt.kw > 10.5
        await asyncio.sleep(2.2 * HOUR_S - rig.site.elapsed_s)
        assert high.energy_kwh == pytest.approx(9, abs=0.2)
        assert prompt.energy_kwh > 14
        assert not rig.breaches()


@pytest.mark.parametrize(
    ("keys", "place"),
    [({"priority": 101}, "priority"), ({"blocked": True, "allow_list": False}, "blocked")],
)
def test_a_tag_that_makes_no_sense_is_refused(tmp_path, keys, place):
    tables = table("grid", limit_kw=11), chargers(1), table("[tags]", id="a", **keys)
    with pytest.raises(InputError, match=place):
        load_station(station_file(tmp_path, *tables))
