"""The back end gets what the charger sent, in order, whole and once."""

import asyncio
import json

import pytest

from simulators import ChargerSpec, Site, SiteSpec, Vehicle
from tests.chargers.rig import charger, sample, watts
from tests.chargers.upstream.steps import (
    READING,
    START,
    STOP,
    drained,
    energies_wh,
    kinds,
    outage,
    payloads,
    start,
    started,
    token,
    verdict,
)
from tests.support import until

REFUSED = "refused by the back end"


def signed_stop(peer, signature):
    """The fields of a stop at 3000 Wh, with a signature and a key that the schema lacks."""
    if peer.version == "1.6":
        values = [{"value": signature, "format": "SignedData", "publicKey": "KEY"}]
        fields = {"transactionId": peer.transaction, "meterStop": 3000, "timestamp": peer.time()}
        return fields | {"transactionData": [{"timestamp": peer.time(), "sampledValue": values}]}
    signed = {"signedMeterData": signature, "signingMethod": "", "encodingMethod": "OCMF"}
    values = [sample(3000, signedMeterValue=signed | {"publicKey": "KEY"})]
    fields = {"eventType": "Ended", "timestamp": peer.time(), "triggerReason": "Trigger"}
    fields |= {"tariff": "T1", "seqNo": 1, "transactionInfo": {"transactionId": peer.transaction}}
    return fields | {"meterValue": [{"timestamp": peer.time(), "sampledValue": values}]}


@pytest.mark.parametrize("crash", [False, True])
async def test_every_transaction_arrives_across_its_outage_and_our_restart(
    rig, back_end, version, crash
):
    await start(rig, back_end, charger(outlets=2), meter_seconds=60)
    back_end.rules.concurrent_tx_v16, back_end.rules.needs_status_first = False, True
    spec = SiteSpec(chargers=(ChargerSpec("CP1", 2, 11.04, version=version),))
    async with Site(spec, start_s=rig.true_clock.now()) as site:
        site.connect(rig.url)
        await site.ready()
        for number in (1, 2):
            await rig.order(9.0, number=number)
        across = site.plug(Vehicle(), outlet=1)
        await asyncio.sleep(200)
        await outage(rig, back_end)
        within = site.plug(Vehicle(), outlet=2)
        await asyncio.sleep(200)
        site.unplug(within)
        await asyncio.sleep(10)
        later = site.plug(Vehicle(), outlet=2)
        await asyncio.sleep(100)
        await rig.restart(crash=crash, after_s=20)
        await asyncio.sleep(100)
        site.unplug(across)
        await back_end.up()
        await asyncio.sleep(200)
        site.unplug(later)
        await asyncio.sleep(20)

        true_wh = [1000 * car.energy_kwh for car in (across, within, later)]
        booked_wh = [1000 * each.energy_kwh for each in await rig.sessions()]
        assert min(true_wh) > 400
        assert len(back_end.transactions) == 3
        assert energies_wh(back_end) == pytest.approx(true_wh, abs=1.5)
        assert booked_wh == pytest.approx(true_wh, abs=1.5)
        assert len(rig.journal.outbox) == 0
        assert "back end" not in rig.alert_kinds()
        assert back_end.violations == []


async def test_calls_arrive_in_order(rig, back_end, version):
    peer = await started(rig, back_end, version)
    await peer.status("Faulted")
    await peer.meter(sample(1500))
    await peer.stop(2000)

    assert kinds(back_end) == ["boot", "start", "status", "reading", "stop"]
    assert back_end.violations == []


async def test_whatever_was_answered_in_an_outage_survives_a_crash(rig, back_end, version):
    peer = await started(rig, back_end, version)
    await outage(rig, back_end)
    await peer.meter(sample(1500))
    await peer.call("FirmwareStatusNotification", status="Installed")
    await peer.call("SecurityEventNotification", type="TamperDetected", timestamp=peer.time())
    await peer.call("Heartbeat")
    await peer.stop(3000)
    await rig.restart(crash=True)
    await back_end.up()
    await drained(rig)

    news = ["FirmwareStatusNotification", "SecurityEventNotification"]
    assert kinds(back_end) == ["boot", "start", "reading", *news, "stop"]
    assert energies_wh(back_end) == [2000]
    await until(lambda: not back_end.connected)


async def test_a_reading_that_a_slow_back_end_has_not_taken_survives_a_crash(
    rig, back_end, version
):
    peer = await started(rig, back_end, version)
    back_end.delay_s = 20
    await peer.status("Faulted")
    await peer.meter(sample(1500))
    await back_end.down()
    await rig.restart(crash=True)
    back_end.delay_s = 0
    await back_end.up()
    await drained(rig)

    assert kinds(back_end).count("reading") == 1


@pytest.mark.parametrize("restart", [False, True])
async def test_what_the_charger_repeats_goes_once(rig, back_end, version, restart):
    peer = await started(rig, back_end, version)
    await peer.meter(sample(1500))
    await peer.stop(2000)
    sent = [(each.action, each.payload) for each in list(back_end.received)[1:]]
    if restart:
        await rig.restart()
        peer = await rig.dial(version=version)
    answers = [await peer.call(action, **payload) for action, payload in sent]
    await drained(rig)

    assert kinds(back_end) == ["boot", "start", "reading", "stop"]
    assert len(back_end.received) == 4
    assert answers[0] == back_end.received[1].answer


@pytest.mark.parametrize("errors", [0, 1, 3])
async def test_signed_values_and_a_vendors_keys_arrive_unaltered(rig, back_end, version, errors):
    back_end.rules.exact_schema = False
    peer = await started(rig, back_end, version)
    back_end.fail_next(STOP[version], errors)
    await peer.call(STOP[version], **(stop := signed_stop(peer, "S" * 2000)))
    await drained(rig)

    assert payloads(back_end, STOP[version])[-1] == stop


async def test_a_strict_back_end_gets_a_signature_whole_or_not_at_all(
    rig, back_end, version, caplog
):
    peer = await started(rig, back_end, version)
    await peer.call(STOP[version], **signed_stop(peer, "S" * 3000))

    booked = json.dumps(payloads(back_end, STOP[version])[-1])
    assert energies_wh(back_end) == [2000]
    assert ("S" * 3000 in booked) if version == "1.6" else ("SSS" not in booked)
    assert "the back end takes" in caplog.text


async def test_a_strict_back_end_gets_a_sloppy_chargers_messages_mended(rig, back_end):
    peer = await started(rig, back_end, "1.6")
    await asyncio.sleep(1800)
    peer = await rig.dial()
    values = [{"timestamp": peer.time(), "sampledValue": [watts(3300, context="Odd")]}]
    await peer.call("MeterValues", connectorId="1", transactionId=500, meterValue=values)
    await peer.stop(5000, transactionId=-1, reason="unplugged")

    assert energies_wh(back_end) == [4000]
    assert "reading" in kinds(back_end)


async def test_a_call_is_mended_too_for_a_back_end_that_names_no_cause(rig, back_end, version):
    back_end.rules.schema_error = "InternalError"
    peer = await started(rig, back_end, version)
    await peer.stop(3000, colour="red")

    assert await until(lambda: energies_wh(back_end)) == [2000]


async def test_a_missing_timestamp_is_added(rig, back_end):
    peer = await started(rig, back_end, "1.6")
    await peer.call("StopTransaction", transactionId=500, meterStop=3000)

    assert energies_wh(back_end) == [2000]
    assert back_end.violations == []


@pytest.mark.parametrize(("reservation", "passed"), [(7, 7), (2**31 - 2, None)])
async def test_only_the_stations_own_reservation_id_is_removed(
    rig, back_end, version, reservation, passed
):
    await start(rig, back_end)
    peer = await rig.booted(version=version)
    if version == "1.6":
        fields = {"connectorId": 1, "idTag": "A", "meterStart": 0, "timestamp": peer.time()}
        await peer.call("StartTransaction", **fields, reservationId=reservation)
    else:
        peer.transaction = "tx"
        await peer.event("Started", evse={"id": 1}, reservationId=reservation)

    assert payloads(back_end, START[version])[0].get("reservationId") == passed


async def test_a_refused_call_is_tried_ever_less_often_under_new_ids(rig, back_end, version):
    peer = await started(rig, back_end, version)
    back_end.fail_next(READING[version], 4)
    await peer.meter(sample(1500))
    await until(lambda: REFUSED in rig.alert_kinds())
    await peer.stop(3000)
    await drained(rig)

    tries = list(back_end.received)[2:7]
    assert [round(each.time_s - tries[0].time_s) for each in tries] == [0, 1, 3, 7, 15]
    assert kinds(back_end) == ["boot", "start", "reading", "stop"]
    assert back_end.violations == []
    assert REFUSED not in rig.alert_kinds()


async def test_other_transactions_go_past_one_that_is_refused(rig, back_end, version):
    peer = await started(rig, back_end, version, heartbeat_seconds=3600)
    back_end.fail_next(STOP[version], 3 if version == "2.0.1" else 12)
    await peer.stop(3000)
    await asyncio.sleep(3.5 - 0.01)
    await peer.start(wh=3000, tag="TAG-B")
    await peer.stop(3500)
    await drained(rig, 7200)

    assert kinds(back_end) == ["boot", "start", "start", "stop", "stop"]
    assert energies_wh(back_end) == [2000, 500]


async def test_a_stop_goes_past_a_reading_that_can_never_be_taken(rig, back_end, version):
    peer = await started(rig, back_end, version)
    back_end.fail_next(READING[version], code="PropertyConstraintViolation")
    await peer.meter(sample(1500))
    await peer.stop(3000)

    assert kinds(back_end) == ["boot", "start", "stop"]
    assert (len(rig.journal.outbox), REFUSED in rig.alert_kinds()) == (1, True)


async def test_a_transaction_waits_behind_its_refused_start_until_it_is_discarded(
    rig, back_end, version
):
    await start(rig, back_end, offline="accept", heartbeat_seconds=3600)
    peer = await rig.booted(version=version)
    for tag, start_wh in (("T" * 40, 1000), ("SHORT", 2000)):
        if version == "1.6":
            await peer.start(start_wh, tag)
        else:
            peer.transaction = tag
            await peer.event("Started", [sample(start_wh)], evse={"id": 1}, **token(version, tag))
        await peer.stop(start_wh + 100)
        await asyncio.sleep(5)
    await asyncio.sleep(3700)

    assert [each.tag for each in back_end.transactions] == ["SHORT"]
    assert "T" * 40 in json.dumps(back_end.received[-1].payload)
    assert REFUSED in rig.alert_kinds()
    assert rig.charge_points.discard_undeliverable("CP1") == 2
    assert (len(rig.journal.outbox), REFUSED in rig.alert_kinds()) == (0, False)
    assert [each.energy_kwh for each in await rig.sessions()] == [0.1, 0.1]


async def test_what_only_waits_for_an_outage_to_end_is_not_discarded(rig, back_end, version):
    peer = await started(rig, back_end, version)
    await outage(rig, back_end)
    await peer.stop(3000)

    assert rig.charge_points.discard_undeliverable("CP1") == 0
    assert len(rig.journal.outbox) == 1


async def test_only_a_status_and_an_unknown_action_are_given_up(rig, back_end, version):
    peer = await started(rig, back_end, version)
    back_end.fail_next("StatusNotification", 3)
    back_end.fail_next("FirmwareStatusNotification", code="NotImplemented")
    back_end.fail_next(STOP[version], code="NotImplemented")
    await peer.status("Faulted")
    await peer.call("FirmwareStatusNotification", status="Installed")
    await peer.stop(3000)
    await drained(rig)

    assert kinds(back_end) == ["boot", "start", "stop"]


async def test_a_start_whose_answer_is_lost_is_not_concurrent_with_itself(rig, back_end, version):
    back_end.rules.merges_repeated_starts = back_end.rules.concurrent_tx_v201 = True
    await start(rig, back_end, offline="accept")
    peer = await rig.booted(version=version)
    back_end.lose_next(START[version])
    assert verdict(await peer.start()) == "Accepted"
    await drained(rig)
    await rig.order(6.9, wait_s=2)

    assert verdict(back_end.received[-1].answer) == "ConcurrentTx"
    assert rig.outlet().limit_kw == 6.9
    await peer.stop(1500)
    assert energies_wh(back_end) == [500]


async def test_firmware_and_vendor_messages_pass_both_ways(rig, back_end):
    await start(rig, back_end)
    echo = {"status": "Accepted", "data": "echo"}
    peer = await rig.booted(replies={"UpdateFirmware": {}, "DataTransfer": echo})
    back_end.answers["DataTransfer"] = echo
    update = {"location": "ftp://files/fw", "retrieveDate": peer.time()}
    await back_end.call("CP1", "UpdateFirmware", update)
    await peer.call("FirmwareStatusNotification", status="Downloading")

    assert await peer.call("DataTransfer", vendorId="Acme", data="x") == echo
    assert await back_end.call("CP1", "DataTransfer", {"vendorId": "Acme"}) == echo
    assert payloads(back_end, "DataTransfer") == [{"vendorId": "Acme", "data": "x"}]
    assert peer.sent("UpdateFirmware") == [update]
    assert "FirmwareStatusNotification" in kinds(back_end)


async def test_a_data_transfer_that_had_to_wait_goes_once_and_its_retry_gets_the_answer(
    rig, back_end, version
):
    peer = await started(rig, back_end, version)
    back_end.answers["DataTransfer"] = answer = {"status": "Accepted", "data": "receipt"}
    await outage(rig, back_end)
    for name in ("first", "second"):
        frame = json.dumps([2, name, "DataTransfer", {"vendorId": "Acme"}])
        assert (await peer.raw(frame, name))[2] == "GenericError"
    await back_end.up()
    await drained(rig)

    assert await peer.call("DataTransfer", vendorId="Acme") == answer
    assert kinds(back_end).count("DataTransfer") == 1
    assert await peer.call("DataTransfer", vendorId="Acme") == answer
    assert kinds(back_end).count("DataTransfer") == 2


async def test_the_back_end_is_told_of_messages_that_wait_in_the_station(rig, back_end):
    peer = await started(rig, back_end, "2.0.1")
    peer.replies["GetTransactionStatus"] = {"messagesInQueue": False}

    async def waits(name):
        answer = await back_end.call("CP1", "GetTransactionStatus", {"transactionId": name})
        return answer["messagesInQueue"]

    assert not await waits(peer.transaction)
    back_end.fail_next("TransactionEvent", code="FormatViolation")
    await peer.meter(sample(1500))
    assert (await waits(peer.transaction), await waits("another")) == (True, False)
