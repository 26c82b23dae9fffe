"""Transactions that are resent, misnamed or replayed."""

import asyncio

from tests.chargers.rig import (
    charger,
    sample,
    watts,
)


async def test_start_resent_after_reconnect(rig):
    await rig.start()
    peer = await rig.booted()
    start = {"connectorId": 1, "idTag": "TAG-A", "meterStart": 0, "timestamp": peer.time()}
    answers = [await peer.call("StartTransaction", **start)]
    answers.append(await (await rig.dial()).call("StartTransaction", **start))
    await rig.restart(crash=True, after_s=30)
    answers.append(await (await rig.dial()).call("StartTransaction", **start))

    assert answers == 3 * [{"transactionId": 1, "idTagInfo": {"status": "Accepted"}}]
    assert [session.end_s for session in await rig.sessions()] == [None]


async def test_stop_with_minus_one(rig):
    await rig.start(charger(outlets=2))
    peer = await rig.booted()
    await peer.start(wh=1000)
    await peer.start(wh=1200, outlet=2)
    await peer.stop(3500, transactionId=-1, timestamp=peer.time(1800))
    assert all(outlet.session for outlet in rig.charge_points.outlets())
    assert "stops a transaction that cannot be identified" in rig.info().deviations

    await peer.stop(1200)
    await peer.stop(3500, transactionId=-1, timestamp=peer.time(1800))
    assert [session.energy_kwh for session in await rig.sessions()] == [2.5, 0]


async def test_session_running_at_restart(rig):
    await rig.start()
    peer = await rig.dial()
    peer.transaction = 9001
    await peer.meter(sample(700_000))
    await asyncio.sleep(120)
    await peer.meter(sample(700_300))
    await rig.order(6.9)

    assert rig.outlet().session.energy_kwh == 0.3
    assert peer.profiles()[-1]["transactionId"] == 9001


async def test_offline_backlog_flood(rig):
    await rig.start()
    peer = await rig.booted()
    peer.transaction = 777
    for minute in range(30):
        old = watts(11000, context="Odd.Context")
        assert await peer.meter(old, ahead_s=60 * minute - 1e7) == {}

    assert (rig.outlet().power_kw, await rig.sessions()) == (None, [])


async def test_offline_events_out_of_order(rig):
    await rig.start(charger(outlets=2))
    peer = await rig.booted(version="2.0.1")
    peer.transaction = "tx-a"
    await peer.event("Started", [sample(1000)], ahead_s=-1800, seqNo=0, evse={"id": 2})
    assert [bool(outlet.session) for outlet in rig.charge_points.outlets()] == [False, True]
    await peer.event("Ended", [sample(4000)], seqNo=2)
    await peer.event("Updated", [sample(2000)], ahead_s=-1200, seqNo=1, offline=True)

    assert [(s.outlet, s.energy_kwh) for s in await rig.sessions()] == [(2, 3.0)]
    assert not any(outlet.session for outlet in rig.charge_points.outlets())
