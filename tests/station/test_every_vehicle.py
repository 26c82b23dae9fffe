"""Every vehicle that can charge does, on odd chargers too, and within every limit."""

import asyncio

import pytest
from msgspec.structs import replace
from pytest import approx

from edgectl.chargers.outlet import OutletKey
from edgectl.chargers.sessions.energy import EnergyFlag
from edgectl.station.status import Mode
from simulators import Fault, Vehicle
from tests.rig import chargers, rigged, station_file, table
from tests.support import until

pytestmark = pytest.mark.parametrize("version", ["1.6", "2.0.1"])

HUNGRY = Vehicle(energy_kwh=1000)
FULL_KW = approx(11, abs=0.1)


@pytest.fixture
def depot(tmp_path, version):
    """The first of two chargers has the quirks and `keys`, and its `hardware` may differ."""

    def opened(*quirks, limit_kw=30, more="", hardware=None, **keys):
        def bend(spec):
            odd, plain = (replace(each, version=version) for each in spec.chargers)
            return replace(spec, chargers=(replace(odd, quirks=quirks, **hardware or {}), plain))

        plain = table("[chargers]", id="CP2", max_kw=11)
        grid = table("grid", limit_kw=limit_kw)
        return rigged(station_file(tmp_path, grid, chargers(1, **keys), plain, more), bend=bend)

    return opened


def learned(rig):
    return rig.station.charge_points.chargers()[0].learned


def alert(rig, kind):
    return next((each.message for each in rig.station.alerts.active() if each.kind == kind), None)


async def pause(rig, car, for_s):
    rig.station.set_mode(*rig.identify(car), Mode.PAUSE)
    await until(lambda: car.kw == 0, 120)
    for _ in range(for_s):
        await asyncio.sleep(1)
        assert car.kw == 0
    rig.station.set_mode(*rig.identify(car), Mode.AUTO)


async def booked(rig):
    return await rig.station.journal.sessions.oldest(100)


@pytest.mark.parametrize(
    "sibling",
    ["remote-start-needs-outlet", "authorizes-remote-start", "starts-at-plug-in"],
)
async def test_a_charger_with_no_reader_starts_each_vehicle_under_its_tag(depot, sibling):
    listed = table("[tags]", id="SOMEONE-ELSE")
    async with depot("waits-for-remote-start", sibling, auto_start_tag="HOME", more=listed) as rig:
        for _ in range(2):
            car = rig.site.plug(HUNGRY, "CP1")
            await until(lambda: car.kw == FULL_KW, 15)  # noqa: B023
            rig.site.unplug(car)
            await asyncio.sleep(10)
        assert [each.tag for each in await booked(rig)] == ["HOME", "HOME"]


async def test_a_vehicle_that_the_operator_has_stopped_is_not_started_again(depot):
    async with depot("waits-for-remote-start", auto_start_tag="HOME") as rig:
        car = await rig.plug(HUNGRY, "CP1")
        assert await rig.station.charge_points.remote_stop(OutletKey("CP1", 1)) is None
        await asyncio.sleep(300)
        assert (car.kw, len(car.transaction_ids)) == (0, 1)


async def test_a_vehicle_is_started_again_after_a_power_cut(depot):
    async with depot("waits-for-remote-start", auto_start_tag="HOME") as rig:
        car = await rig.plug(HUNGRY, "CP1")
        rig.site.inject(Fault("reboot", "CP1", rig.site.elapsed_s + 30, 20))
        await asyncio.sleep(120)
        assert (car.kw, len(car.transaction_ids)) == (FULL_KW, 2)


async def test_without_the_tag_an_alert_names_the_setting(depot):
    async with depot("waits-for-remote-start") as rig:
        car = rig.site.plug(HUNGRY, "CP1")
        assert "auto_start_tag" in await until(lambda: alert(rig, "outlet 1 waits"))
        rig.site.unplug(car)
        await until(lambda: not alert(rig, "outlet 1 waits"), 5)


async def test_a_slow_driver_raises_no_alert_at_a_charger_that_reads_cards(depot):
    async with depot() as rig:
        rig.site.unplug(await rig.plug(HUNGRY, "CP1"))
        await asyncio.sleep(5)
        rig.site.plug(replace(HUNGRY, card_after_s=200), "CP1")
        await asyncio.sleep(190)
        assert alert(rig, "outlet 1 waits") is None


@pytest.mark.parametrize("limit_kw", [30, 5])
async def test_a_pause_that_ends_the_transaction_keeps_the_session(depot, limit_kw):
    """At 5 kW, the outlet's fallback is 0."""
    keys = {"fallback_kw": 0} if limit_kw == 5 else {}
    async with depot("zero-ends-transaction", limit_kw=limit_kw + 4.2, **keys) as rig:
        car = await rig.plug(HUNGRY, "CP1")
        await until(lambda: car.kw > 4, 200)
        session_id = rig.outlet(car).session.id
        await asyncio.sleep(30)
        await pause(rig, car, 60)
        await until(lambda: car.kw > 4, 20)
        await asyncio.sleep(60)
        session = rig.outlet(car).session
        assert (session.id, session.energy_kwh) == (session_id, approx(car.energy_kwh, abs=0.04))
        rig.site.unplug(car)
        await until(lambda: not rig.outlet(car).session)
        assert sum(each.energy_kwh for each in await booked(rig)) == approx(
            car.energy_kwh, abs=3e-3
        )
        assert {(each.tag, each.flag) for each in await booked(rig)} == {("TAG", None)}
        assert learned(rig) == ["ends a transaction at a limit of zero"]
        assert rig.breaches() == []


async def test_such_a_pause_outlasts_a_crash_and_ends_with_the_vehicle(depot):
    async with depot("zero-ends-transaction", plain_default=True) as rig:
        car = await rig.plug(HUNGRY, "CP1")
        await asyncio.sleep(30)
        rig.station.set_mode(*rig.identify(car), Mode.PAUSE)
        await asyncio.sleep(30)
        await rig.kill()
        await rig.start()
        await asyncio.sleep(90)
        assert (car.kw, rig.outlet(car).why) == (0, "paused by the operator")
        rig.site.unplug(car)
        await until(lambda: not rig.outlet(car).session, 5)


async def test_a_charger_that_then_wants_a_new_plug_in_raises_an_alert(depot):
    async with depot("zero-ends-transaction", "needs-replug", plain_default=True) as rig:
        car = await rig.plug(HUNGRY, "CP1")
        await asyncio.sleep(30)
        await pause(rig, car, 20)
        assert "plug the vehicle in again" in await until(lambda: alert(rig, "outlet 1 waits"), 120)


@pytest.mark.parametrize(
    ("quirk", "words"),
    [
        ("default-profile-only", "is steered by its default profile"),
        ("ignores-tx-profiles", "is steered by its default profile"),
        ("charges-without-transaction", "charges without a transaction"),
    ],
)
async def test_another_purpose_of_profile_steers_and_is_remembered(depot, quirk, words):
    async with depot(quirk, limit_kw=16) as rig:
        other = await rig.plug(HUNGRY, "CP2")
        for _ in range(2):
            car = await rig.plug(HUNGRY, "CP1")
            await until(lambda: car.kw == approx(8, abs=0.5), 150)  # noqa: B023
            await pause(rig, car, 20)
            await until(lambda: car.kw > 4)  # noqa: B023
            await asyncio.sleep(10)
            rig.site.unplug(car)
            await until(lambda: not rig.outlet(car).session)  # noqa: B023
        assert words in learned(rig)
        await until(lambda: other.kw > 7.9, 300)
        assert rig.breaches() == []


@pytest.mark.parametrize("quirk", ["default-profile-only", "max-profile-only"])
async def test_a_limit_in_another_purpose_still_ends_by_itself(depot, quirk):
    async with depot(quirk, limit_kw=12) as rig:
        car = await rig.plug(HUNGRY, "CP1")
        await until(lambda: car.kw == FULL_KW)
        await rig.kill()
        other = rig.site.plug(HUNGRY, "CP2")
        await asyncio.sleep(600)
        assert (car.kw, other.kw) == approx((6, 6), abs=0.1)
        assert rig.breaches() == []


async def test_a_default_that_stood_in_for_a_pause_does_not_hold_the_next_vehicle(depot):
    async with depot("default-profile-only") as rig:
        car = await rig.plug(HUNGRY, "CP1")
        await pause(rig, car, 0)
        rig.station.set_mode(*rig.identify(car), Mode.PAUSE)
        await asyncio.sleep(10)
        rig.site.unplug(car)
        await asyncio.sleep(10)
        assert rig.station.charge_points.outlets()[0].worst_case_kw == 0
        car = await rig.plug(HUNGRY, "CP1")
        await until(lambda: car.kw == FULL_KW, 10)


async def test_energy_without_a_transaction_is_booked_and_flagged(depot):
    async with depot("charges-without-transaction") as rig:
        car = await rig.plug(HUNGRY, "CP1")
        await asyncio.sleep(600)
        rig.site.unplug(car)
        await until(lambda: not rig.outlet(car).session)
        [session] = await booked(rig)
        assert (session.energy_kwh, session.flag) == (
            approx(car.energy_kwh, abs=0.07),
            EnergyFlag.NO_TRANSACTION,
        )


async def test_the_rating_of_a_charger_that_reports_nothing_can_be_reserved(depot):
    async with depot("charges-unseen", limit_kw=16, reserve_max_kw=True) as rig:
        other, car = await rig.plug(HUNGRY, "CP2"), rig.site.plug(HUNGRY, "CP1")
        await asyncio.sleep(120)
        assert (car.kw, other.kw, rig.breaches()) == (FULL_KW, approx(5, abs=0.1), [])


@pytest.mark.parametrize("quirk", ["leftover-max-profile", "leftover-default-profile"])
async def test_an_earlier_controllers_profiles_are_cleared(depot, quirk):
    async with depot(quirk) as rig:
        car = await rig.plug(HUNGRY, "CP1")
        await until(lambda: car.kw == FULL_KW, 10)


async def test_an_outlet_that_the_file_lacks_is_steered_and_named(depot):
    async with depot(limit_kw=14, hardware={"outlets": 3}) as rig:
        cars = [rig.site.plug(HUNGRY, "CP1", 3), rig.site.plug(HUNGRY, "CP2")]
        await asyncio.sleep(120)
        assert [car.kw for car in cars] == approx([7, 7], abs=0.1)
        assert "outlets = 3" in alert(rig, "outlets")
        await rig.kill()
        cars += [rig.site.plug(HUNGRY, "CP1", number) for number in (1, 2)]
        await asyncio.sleep(600)
        assert [car.kw for car in cars] == approx([0, 7, 7, 0], abs=0.1)
        assert rig.breaches() == []


@pytest.mark.parametrize(("limit_kw", "within_s"), [(9.1, 30), (8.4, 320)])
async def test_a_charger_that_is_slow_at_the_minimum_stops_no_other(depot, limit_kw, within_s):
    async with depot("slow-start-at-minimum", limit_kw=limit_kw) as rig:
        other = await rig.plug(HUNGRY, "CP2")
        await until(lambda: other.kw)
        car = await rig.plug(HUNGRY, "CP1")
        await until(lambda: car.kw or not other.kw, within_s)
        await asyncio.sleep(200)
        assert (car.kw, other.kw) == approx((limit_kw / 2, limit_kw / 2), abs=0.1)
        assert (learned(rig), rig.breaches()) == ([], [])


@pytest.mark.parametrize(("min_a", "kept_a", "limit_kw"), [(7.5, 8, 10), (9, 10, 10), (11, 13, 14)])
async def test_a_vehicle_that_needs_more_gets_it_and_is_remembered(depot, min_a, kept_a, limit_kw):
    async with depot(limit_kw=limit_kw) as rig:
        car = await rig.plug(Vehicle(energy_kwh=1000, min_a=min_a, tag="FUSSY"), "CP1")
        await asyncio.sleep(60)
        await rig.plug(HUNGRY, "CP2")
        await asyncio.sleep(100)
        assert car.kw >= 0.69 * kept_a - 0.01
        await until(lambda: learned(rig), 3000, every_s=5)
        assert learned(rig) == [f"a vehicle needs {kept_a} A or more"]
        assert rig.breaches() == []


async def test_a_full_vehicle_is_tried_once_and_then_leaves_the_others_alone(depot):
    async with depot(limit_kw=9) as rig:
        other = await rig.plug(HUNGRY, "CP2")
        await rig.plug(Vehicle(energy_kwh=0.001), "CP1")
        await asyncio.sleep(300)
        for _ in range(60):
            await asyncio.sleep(10)
            assert other.kw == approx(9, abs=0.1)
        assert (learned(rig), alert(rig, "outlet 1 takes nothing")) == ([], None)


async def test_a_vehicle_that_sleeps_is_reported_and_then_not_paused_for_a_price(depot):
    sleepy = Vehicle(energy_kwh=1000, sleeps_after_s=30, tag="SLEEPY")
    async with depot(default_energy_kwh=1, default_stay_hours=10) as rig:
        car = await rig.plug(sleepy, "CP1")
        await until(lambda: car.kw)
        await asyncio.sleep(20)
        await pause(rig, car, 60)
        message = await until(lambda: alert(rig, "outlet 1 takes nothing"), 200)
        assert "plug it in again" in message and rig.outlet(car).limit_kw > 4
        rig.site.unplug(car)
        await until(lambda: not alert(rig, "outlet 1 takes nothing"))
        car = await rig.plug(sleepy, "CP1")
        await asyncio.sleep(200)
        assert car.kw == FULL_KW
        assert rig.outlet(car).why == "charging at once: this vehicle does not wake from a pause"

        rig.station.charge_points.forget("CP1")
        await asyncio.sleep(10)
        assert learned(rig) == [] and "pause" not in rig.outlet(car).why


async def test_a_late_card_costs_the_others_nothing_and_brings_its_tags_needs(depot):
    tags = table("[tags]", id="LATE", default_energy_kwh=40) + table("[tags]", id="TAG")
    async with depot("starts-at-plug-in", limit_kw=12, more=tags) as rig:
        other = await rig.plug(HUNGRY, "CP2")
        await until(lambda: other.kw == FULL_KW)
        car = rig.site.plug(Vehicle(energy_kwh=1000, tag="LATE", card_after_s=1000), "CP1")
        for _ in range(99):
            await asyncio.sleep(10)
            assert other.kw == FULL_KW
        await until(lambda: car.kw == approx(6, abs=0.1), 30)
        assert rig.outlet(car).session.target_kwh == 40


async def test_a_boot_in_mid_session_stops_neither_it_nor_its_neighbour(depot):
    async with depot("boots-mid-transaction", "forgets-profiles", limit_kw=12) as rig:
        cars = [await rig.plug(HUNGRY, name) for name in ("CP1", "CP2")]
        await asyncio.sleep(120)
        rig.site.inject(Fault("reboot", "CP1", rig.site.elapsed_s, 0.5))
        for _ in range(600):
            await asyncio.sleep(0.1)
            assert cars[1].kw == approx(6, abs=0.1) and cars[0].kw > 5.9
        assert rig.breaches() == []


async def test_a_charger_is_kept_from_starting_before_it_is_told_the_time(depot):
    async with depot("unlimited-until-told-time", limit_kw=12) as rig:
        cars = [await rig.plug(HUNGRY, name) for name in ("CP1", "CP2")]
        await asyncio.sleep(60)
        await rig.kill()
        rig.site.inject(Fault("reboot", "CP1", rig.site.elapsed_s + 200, 10))
        await asyncio.sleep(600)
        assert ([car.kw for car in cars], rig.breaches()) == (approx([0, 6], abs=0.1), [])


async def test_one_phase_chargers_with_no_neutral_share_the_line_between_them(tmp_path, version):
    grid = table("grid", limit_kw=30, volts=133, neutral=False, fuse_a=32)
    keys = {"max_kw": 7.36, "phases": 1, "protocol": version}
    first = table("[chargers]", id="A", rotation="L1L2L3", **keys)
    second = table("[chargers]", id="B", rotation="L2L3L1", **keys)
    third = table("[chargers]", id="C", max_kw=12.7, volts=133, protocol=version)
    async with rigged(station_file(tmp_path, grid, first, second, third)) as rig:
        cars = [await rig.plug(HUNGRY, "A")]
        await until(lambda: cars[0].kw == approx(7.36, abs=0.05))
        assert rig.outlet(cars[0]).phases == 1
        cars.append(await rig.plug(HUNGRY, "B"))
        await until(lambda: [car.kw for car in cars] == approx([3.68, 3.68], abs=0.05))
        cars.append(await rig.plug(Vehicle(energy_kwh=1000, phases=1), "C"))
        await asyncio.sleep(200)
        assert all(car.kw > 1.3 for car in cars)
        await rig.kill()
        await asyncio.sleep(600)
        assert rig.breaches() == []
