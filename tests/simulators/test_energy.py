"""What chargers report of a transaction's energy, beside the truth."""

import base64
import json
from asyncio import sleep

import pytest
from pytest import approx

from simulators import Fault
from tests.simulators.controller import ENERGY, both, controlled

# 100 Wh a minute, from the first instant
STEADY = {"max_kw": 6, "reaction_s": 0}


def sampled_wh(c):
    return [reading[ENERGY] for reading in c.readings()]


def named_ids(c):
    return [m.get("transactionInfo", m).get("transactionId") for m in c.transaction_messages()]


@both
@pytest.mark.parametrize(
    ("quirks", "start", "samples", "stop"),
    [
        ((), 250_050, [250_150, 250_250], 250_300),
        (("samples-count-from-zero",), 250_050, [100, 200], 250_300),
        (("ends-count-from-zero",), 0, [250_150, 250_250], 250),
        (("start-reads-zero",), 0, [250_150, 250_250], 250_300),
        (("stop-counts-from-zero",), 250_050, [250_150, 250_250], 250),
        (("register-resets",), 250_050, [250_150, 50], 100),
    ],
)
async def test_readings_count_from_their_own_origins(version, quirks, start, samples, stop):
    async with controlled(version=version, quirks=quirks) as c:
        await c.charge(100, stay_s=30, **STEADY)
        await c.charge(151, stay_s=150, **STEADY)
    assert (c.end_readings()[2:], sampled_wh(c)) == ([start, stop], samples)
    assert [each.energy_kwh for each in c.charger.transactions] == approx([0.05, 0.25])


async def test_a_register_resets_only_once():
    async with controlled(quirks=("register-resets",)) as c:
        for _ in range(2):
            await c.charge(151, stay_s=150, **STEADY)
    assert c.end_readings() == [250_000, 100, 100, 350]


@both
async def test_an_idle_outlet_meters_under_a_stale_id(version):
    async with controlled(version=version, quirks=("stale-transaction-id",)) as c:
        await sleep(61)
        assert named_ids(c) == [7301 if c.old else "7301"]
        session = await c.charge(31, stay_s=30, **STEADY)
        c.frames.clear()
        await sleep(120)
    assert (named_ids(c), sampled_wh(c)) == (session.transaction_ids * 2, [250_050] * 2)
    assert (len(c.charger.transactions), c.refusals) == (1, [])


async def test_transaction_ids_count_from_one_after_a_reboot():
    async with controlled(version="2.0.1", quirks=("reuses-transaction-ids",)) as c:
        await c.charge(stay_s=3)
        await c.charge()
        await c.interrupt("reboot")
    assert [each.id for each in c.charger.transactions] == ["1", "2", "1"]


@both
@pytest.mark.parametrize("quirks", [(), ("live-sample-overtakes-backlog",)])
async def test_a_triggered_reading_overtakes_the_backlog(version, quirks):
    async with controlled(version=version, quirks=quirks) as c:
        await c.charge(**STEADY)
        c.site.inject(Fault("slow", "CP1", value=1))
        await c.interrupt(for_s=1800)
        await c.ask("TriggerMessage", "MeterValues")
        await sleep(200)
    rows = [m["meterValue"][0] for m in c.transaction_messages() if "meterValue" in m]
    stamps = [row["timestamp"] for row in rows]
    assert (stamps != sorted(stamps)) == bool(quirks)


async def test_the_ends_carry_no_reading_until_their_measurands_are_set():
    async with controlled(version="2.0.1", quirks=("empty-tx-measurands",)) as c:
        await c.charge(31, stay_s=30, **STEADY)
        assert c.end_readings() == []
        for name in ("TxStartedMeasurands", "TxEndedMeasurands"):
            assert await c.setting(None, ("SampledDataCtrlr", name)) == ""
            assert await c.change(None, ("SampledDataCtrlr", name), ENERGY[0]) == "Accepted"
        await c.charge(31, stay_s=30, **STEADY)
    assert (c.end_readings(), c.refusals) == ([250_050, 250_100], [])


@both
async def test_signed_values_hold_the_readings_of_start_and_stop(version):
    async with controlled(version=version, quirks=("signed-meter-values",)) as c:
        await c.charge(200, stay_s=30, **STEADY)
    *messages, transfer = c.charger.sent
    rows = [row for m in messages for row in m.get("meterValue", m.get("transactionData", ()))]
    values = [row["sampledValue"][0] for row in rows]
    if c.old:
        texts = [each["value"] for each in values if each["publicKey"]]
    else:
        encoded = [each["signedMeterValue"]["signedMeterData"] for each in values]
        assert min(map(len, encoded)) > 2500
        assert messages[-1]["customData"]["tariffId"] == "T1"
        texts = [base64.b64decode(each).decode() for each in encoded]
    assert [json.loads(text.split("|")[1])["RD"][0]["RV"] for text in texts] == [250_000, 250_050]
    assert c.heard("DataTransfer") == [transfer]
    assert transfer["data"] == texts[-1]


@both
async def test_the_truth_is_kept_for_each_transaction(version):
    async with controlled(version=version, outlets=2) as c:
        c.site.plug(None, "CP1", 1)
        session = await c.charge(150, tag="ANNA", **STEADY)
        c.site.inject(Fault("reboot", "CP1", length_s=60))
        await sleep(90)
    first, second = (each for each in c.charger.transactions if each.outlet == 2)
    assert ([first.id, second.id], first.tag) == (session.transaction_ids, "ANNA")
    assert (first.start_s, first.end_s, first.energy_kwh) == approx((0.1, 150.1, 0.25))
    assert (second.start_s, second.end_s, second.energy_kwh) == approx((210.1, None, 0.05))
    assert c.charger.sent == c.transaction_messages()


def energy_samples(message):
    values = message["meterValue"][0]["sampledValue"]
    energies = [each for each in values if each["measurand"] == ENERGY[0]]
    return [(float(each["value"]), each["context"], each.get("phase")) for each in energies]


@both
async def test_each_sample_ends_with_the_reading_of_the_start(version):
    async with controlled(version=version, quirks=("begin-sample-repeated",)) as c:
        await c.charge(121, **STEADY)
    assert energy_samples(c.charger.sent[-1]) == [
        (250_200, "Sample.Periodic", None),
        (250_000, "Transaction.Begin", None),
    ]


@both
async def test_the_phases_of_the_register_add_up(version):
    async with controlled(version=version, quirks=("energy-per-phase",)) as c:
        await c.charge(61, **STEADY)
    wh = {phase: wh for wh, _, phase in energy_samples(c.charger.sent[-1])}
    assert (list(wh), sum(wh.values())) == (["L1", "L2", "L3"], 250_100)


@both
@pytest.mark.parametrize(
    ("quirk", "stops"),
    [("stop-reads-minus-one", [-1, -1]), ("power-loss-forgets-energy", [250_000, 250_200])],
)
async def test_a_stop_may_not_know_the_register(version, quirk, stops):
    async with controlled(version=version, quirks=(quirk,)) as c:
        await c.charge(90, stay_s=150, **STEADY)
        await c.interrupt("reboot", 30)
        await sleep(30)
    assert c.end_readings() == [250_000, stops[0], 250_150, stops[1]]


@both
async def test_a_last_sample_follows_the_stop(version):
    async with controlled(version=version, quirks=("sample-after-stop",)) as c:
        session = await c.charge(31, stay_s=30, **STEADY)
    assert energy_samples(c.transaction_messages()[-1]) == [(250_050, "Transaction.End", None)]
    assert (named_ids(c)[-2:], c.refusals) == (session.transaction_ids * 2, [])


async def test_what_is_queued_before_the_start_is_answered_keeps_minus_one():
    async with controlled(quirks=("offline-start-keeps-minus-one",)) as c:
        c.site.inject(Fault("drop", "CP1", length_s=70))
        await c.charge(131, stay_s=130)
    assert named_ids(c) == [None, -1, 41, 41]


async def test_every_third_sample_has_the_id_zero():
    async with controlled(quirks=("samples-with-id-zero",)) as c:
        await c.charge(251, stay_s=250)
    assert named_ids(c) == [None, 41, 41, 0, 41, 41]
