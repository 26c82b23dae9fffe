"""Promised outlets, and the reservations that the chargers hold for them."""

import asyncio
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from edgectl.network.requests import ChargeRequest, RequestState
from edgectl.station.reservations import ABSENT_S, REFUSED_S
from simulators import Fault
from simulators.chargers.outlet import Reservation
from tests.rig import MIDNIGHT_S, chargers, rigged, station_file, table
from tests.support import until

TRIP = ChargeRequest(
    tag="TRIP", energy_kwh=20, departure=datetime.fromtimestamp(MIDNIGHT_S + 9e4, UTC)
)
CUT = Fault("drop", "CP1")


@pytest.fixture(params=["1.6", "2.0.1"])
def depot(request, tmp_path):
    def bend(spec):
        return replace(spec, chargers=[replace(c, version=request.param) for c in spec.chargers])

    @asynccontextmanager
    async def opened(count):
        path = station_file(tmp_path, table("grid", limit_kw=30), chargers(count), guard_s=5)
        async with rigged(path, bend=bend) as rig:
            await asyncio.sleep(1)
            yield rig

    return opened


def promise(rig):
    entry = rig.station.network.director.look_up("trip")
    return entry.state, entry.outlet and entry.outlet[0]


def reserved(rig):
    return [outlet.reservation and outlet.reservation.tag for outlet in rig.site.outlets]


async def ask(rig):
    await rig.station.network.director.ask("trip", TRIP)
    await asyncio.sleep(1)


async def test_a_reload_moves_no_promise_whichever_charger_is_back_first(depot):
    async with depot(2) as rig:
        await ask(rig)
        rig.site.inject(CUT)
        await rig.stop()
        await rig.start()
        await asyncio.sleep(ABSENT_S / 2)
        assert [each.online for each in rig.station.status().outlets] == [False, True]
        rig.site.heal(CUT)
        await asyncio.sleep(ABSENT_S)
        assert (promise(rig), reserved(rig)) == ((RequestState.ASSIGNED, "CP1"), ["TRIP", None])
        requests = rig.site.chargers["CP1"].requests
        assert (requests["ReserveNow"], requests["CancelReservation"]) == (1, 0)


@pytest.mark.parametrize("reload", [False, True])
async def test_a_promise_leaves_a_charger_that_stays_away_and_is_cancelled_later(depot, reload):
    async with depot(2) as rig:
        await ask(rig)
        rig.site.inject(CUT)
        await until(lambda: reserved(rig) == ["TRIP", "TRIP"], ABSENT_S + 10)
        if reload:
            await rig.stop()
            await rig.start()
        rig.site.heal(CUT)
        await until(lambda: reserved(rig) == [None, "TRIP"], 120)
        assert promise(rig) == (RequestState.ASSIGNED, "CP2")


async def test_a_reservation_that_a_charger_has_lost_is_made_again(depot):
    async with depot(1) as rig:
        await ask(rig)
        rig.site.outlets[0].access.release()
        await until(lambda: reserved(rig) == ["TRIP"], 10)


async def test_an_outlet_that_the_back_end_has_reserved_is_not_promised_until_it_is_free(depot):
    async with depot(1) as rig:
        rig.site.chargers["CP1"].reserve(1, Reservation(5, "PAID"), MIDNIGHT_S + 200)
        await asyncio.sleep(1)
        await ask(rig)
        assert promise(rig) == (RequestState.QUEUED, None)
        assert rig.site.chargers["CP1"].requests["ReserveNow"] == 0
        await until(lambda: reserved(rig) == ["TRIP"], 210)


@pytest.mark.parametrize(
    ("answer", "count", "expected"),
    [
        ("Occupied", 1, (RequestState.QUEUED, None)),
        ("Unavailable", 1, (RequestState.QUEUED, None)),
        ("Faulted", 2, (RequestState.ASSIGNED, "CP2")),
        ("Rejected", 2, (RequestState.ASSIGNED, "CP1")),
    ],
)
async def test_a_refusal_ends_the_promise_unless_the_charger_cannot_reserve_at_all(
    depot, monkeypatch, answer, count, expected
):
    async with depot(count) as rig:
        monkeypatch.setattr(rig.site.chargers["CP1"], "reserve", lambda *_: answer)
        await ask(rig)
        await asyncio.sleep(REFUSED_S / 3)
        assert promise(rig) == expected
        assert rig.site.chargers["CP1"].requests["ReserveNow"] == 1


async def test_the_back_end_wins_a_race_for_the_outlet(depot, monkeypatch):
    async with depot(1) as rig:
        charger = rig.site.chargers["CP1"]
        reserve = charger.reserve

        def just_too_late(*ours):
            paid = 1, Reservation(5, "PAID"), MIDNIGHT_S + 3600
            asyncio.get_running_loop().call_later(0.01, reserve, *paid)
            return "Occupied"

        monkeypatch.setattr(charger, "reserve", just_too_late)
        await ask(rig)
        await asyncio.sleep(30)
        assert (promise(rig), reserved(rig)) == ((RequestState.QUEUED, None), ["PAID"])
