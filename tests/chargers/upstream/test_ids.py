"""Who names a 1.6 transaction, and how the names are translated."""

import asyncio

import pytest

from tests.chargers.rig import charger, sample
from tests.chargers.upstream.steps import drained, energies_wh, outage, payloads, start, started


def ids_of(back_end, action):
    return [each.payload["transactionId"] for each in back_end.received if each.action == action]


async def test_the_back_end_names_transactions(rig, back_end):
    await start(rig, back_end)
    peer = await rig.charging(6.9)

    assert peer.transaction == peer.profiles()[0]["transactionId"] == 500


async def test_an_id_given_during_an_outage_is_translated_both_ways(rig, back_end):
    await start(rig, back_end, offline="accept")
    peer = await rig.booted()
    await outage(rig, back_end)
    await peer.start()
    await peer.meter(sample(1500))
    await back_end.up()
    await drained(rig)
    await back_end.call("CP1", "RemoteStopTransaction", {"transactionId": 500})

    assert ids_of(back_end, "MeterValues") == [500] != [peer.transaction]
    assert peer.sent("RemoteStopTransaction") == [{"transactionId": peer.transaction}]


async def test_a_reading_that_follows_its_stop_and_a_restart_is_still_translated(rig, back_end):
    await start(rig, back_end, offline="accept")
    peer = await rig.booted()
    await outage(rig, back_end)
    await peer.start()
    await peer.stop(1100)
    await back_end.up()
    await drained(rig)
    await rig.restart(crash=True)
    again = await rig.dial()
    again.transaction = peer.transaction
    await again.meter(sample(1100))

    assert ids_of(back_end, "MeterValues") == [500]


@pytest.mark.parametrize("given", [0, 1])
async def test_transactions_stay_apart_if_the_back_end_gives_them_one_id(rig, back_end, given):
    back_end._handlers["1.6"]["StartTransaction"] = lambda *_: {
        "idTagInfo": {"status": "Accepted"},
        "transactionId": given,
    }
    await start(rig, back_end, charger(outlets=2))
    peer = await rig.booted()
    ids = [(await peer.start(1000 * n, f"T{n}", n))["transactionId"] for n in (1, 2)]
    await peer.stop(2200, transactionId=ids[1])
    await peer.stop(1100, transactionId=ids[0])

    assert len({0, *ids}) == 3
    assert [each.energy_kwh for each in await rig.sessions()] == [0.1, 0.2]
    assert ids_of(back_end, "StopTransaction") == [given, given]


@pytest.mark.parametrize("wrong", [-1, 0xFFFF, 2**63 - 1])
async def test_a_wrong_id_is_put_right_by_the_time_of_the_reading(rig, back_end, wrong):
    peer = await started(rig, back_end, "1.6")
    peer.transaction = wrong
    await asyncio.sleep(30)
    await peer.stop(1100)
    await peer.meter(sample(1030), ahead_s=-20)
    await peer.start(1100)
    peer.transaction = wrong
    await peer.meter(sample(1060), ahead_s=-10)
    await asyncio.sleep(30)
    await peer.meter(sample(1200))
    await peer.stop(1300)

    assert ids_of(back_end, "MeterValues") == [500, 500, 501]
    assert energies_wh(back_end) == [100, 200]
    assert [(s.energy_kwh, s.flag) for s in await rig.sessions()] == [(0.1, None), (0.2, None)]


async def test_a_stop_that_the_station_cannot_place_goes_as_it_is(rig, back_end):
    peer = await started(rig, back_end, "1.6")
    await peer.stop(90_000, transactionId=77, idTag="STRANGER")

    assert ids_of(back_end, "StopTransaction") == [77]
    assert payloads(back_end, "StopTransaction") == []
    assert rig.outlet().session
