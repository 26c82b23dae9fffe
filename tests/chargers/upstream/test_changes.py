"""Nothing is lost when a charger is renamed or removed, or the station is upgraded."""

import asyncio
import json

import pytest

from edgectl.settings.values import Secret
from tests.chargers.rig import charger, sample
from tests.chargers.upstream.steps import drained, energies_wh, outage, start, started
from tests.support import until


async def with_a_waiting_session(rig, back_end, version, password=None):
    """It has then been stopped, and the back end is up again."""
    back_end.passwords = {"CP1": password}
    await back_end.down()
    await start(rig, back_end, charger(password=password and Secret(password)), offline="accept")
    peer = await rig.booted(version=version, password=password)
    await peer.start()
    await peer.stop(1300)
    await rig.stop()
    await back_end.up()


async def redialled(rig, peer, name):
    """The same charger on a new socket, with its transaction and its count of events."""
    again = await rig.dial(name, peer.version)
    again.transaction, again._numbers = peer.transaction, peer._numbers
    return again


async def booked(rig):
    return [(each.charger, each.energy_kwh, each.flag) for each in await rig.sessions()]


@pytest.mark.parametrize("password", [None, "secret"])
async def test_a_renamed_chargers_messages_go_on_under_its_new_name(
    rig, back_end, version, password
):
    await with_a_waiting_session(rig, back_end, version, password)
    heir = charger("NEW", upstream_id="CP1", password=password and Secret(password))
    await start(rig, back_end, heir)
    await drained(rig)

    assert energies_wh(back_end) == [300]
    assert back_end.violations == []


async def test_a_renamed_chargers_session_goes_on_under_its_stand_in_id(rig, back_end, version):
    await start(rig, back_end, offline="accept")
    peer = await rig.booted(version=version)
    await outage(rig, back_end)
    await peer.start()
    await back_end.up()
    await drained(rig)
    await rig.stop()
    await start(rig, back_end, charger("NEW", upstream_id="CP1"))
    assert rig.outlet("NEW").session
    await (await redialled(rig, peer, "NEW")).stop(1300)

    assert energies_wh(back_end) == [300]
    assert await booked(rig) == [("NEW", 0.3, None)]


async def test_a_removed_chargers_messages_are_delivered(rig, back_end, version):
    await with_a_waiting_session(rig, back_end, version)
    await start(rig, back_end, charger("CP2"))
    await drained(rig)

    assert energies_wh(back_end) == [300]
    await until(lambda: not back_end.connected)


@pytest.mark.parametrize("gone", ["charger", "back end"])
@pytest.mark.parametrize("remedy", ["put back", "discard"])
async def test_messages_that_cannot_go_wait_with_an_alert(rig, back_end, version, gone, remedy):
    await with_a_waiting_session(rig, back_end, version, "secret")
    await (start(rig, back_end, charger("CP2")) if gone == "charger" else rig.start())
    await asyncio.sleep(100)
    assert (len(rig.journal.outbox), "undelivered" in rig.alert_kinds()) == (2, True)
    if remedy == "discard":
        assert rig.charge_points.discard_undeliverable("CP1") == 2
    else:
        await rig.stop()
        await start(rig, back_end, charger(password=Secret("secret")))
    await drained(rig)

    assert energies_wh(back_end) == ([] if remedy == "discard" else [300])
    assert "undelivered" not in rig.alert_kinds()
    assert await booked(rig) == [("CP1", 0.3, None)]


async def test_discarding_a_removed_chargers_refused_messages_ends_the_alert(
    rig, back_end, version
):
    await with_a_waiting_session(rig, back_end, version)
    for action in ("StartTransaction", "TransactionEvent"):
        back_end.fail_next(action, 100)
    await start(rig, back_end, charger("CP2"))
    await until(lambda: "refused by the back end" in rig.alert_kinds())

    assert rig.charge_points.discard_undeliverable("CP1") == 2
    assert "refused by the back end" not in rig.alert_kinds()


async def test_a_slip_in_the_station_file_costs_no_stop(rig, back_end, version):
    peer = await started(rig, back_end, version)
    await peer.meter(sample(1100))
    for name in ("CP01", "CP1"):
        await rig.stop()
        await start(rig, back_end, charger(name))
    await (await redialled(rig, peer, "CP1")).stop(1300)

    assert energies_wh(back_end) == [300]
    assert await booked(rig) == [("CP1", 0.3, None)]


async def test_a_session_and_its_messages_are_taken_over_from_version_0_1(rig, back_end, version):
    await rig.start()
    peer, journal = await rig.dial(version=version), rig.journal
    now_s, stamp = rig.clock.now(), peer.time()
    if version == "1.6":
        peer.transaction, reference = 2**30 + 1, f"1 tag-a 1000 {now_s}"
        action, first = "StartTransaction", {"connectorId": 1, "idTag": "TAG-A", "meterStart": 1000}
    else:
        peer.transaction, reference = "tx", "id tx"
        action, first = "TransactionEvent", {"eventType": "Started", "triggerReason": "Trigger"}
        first |= {"seqNo": 0, "transactionInfo": {"transactionId": "tx"}}
        first |= {"meterValue": [{"timestamp": stamp, "sampledValue": [sample(1000)]}]}
    register = {"first_kwh": 1.0, "base_kwh": 1.0, "banked_kwh": 0.0, "last_kwh": 1.1}
    notes = {"wire_id": str(peer.transaction), "start_seen": True}
    notes["register"] = register | {"last_s": now_s, "doubted_kwh": None}
    record = journal.sessions.start("CP1", 1, reference, now_s, "TAG-A", notes)
    journal.sessions.update(record, energy_kwh=0.1)
    letter = [version, action, first | {"timestamp": stamp}, str(peer.transaction)]
    journal.outbox.put("CP1", json.dumps(letter))
    await rig.stop()
    await start(rig, back_end)
    assert rig.outlet().session.energy_kwh == 0.1
    await asyncio.sleep(60)
    await (await redialled(rig, peer, "CP1")).stop(1300)

    assert energies_wh(back_end) == [300]
    assert await booked(rig) == [("CP1", 0.3, None)]
