"""Whatever a charger sends, it is answered, the server lives, and no reading is made up."""

import asyncio
import json
import logging
import math
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ocpp.messages import MessageType

from edgectl.chargers.sessions.samples import read_samples
from edgectl.chargers.wire import frames, schemas
from edgectl.clock import iso_time
from edgectl.settings.chargers import UpstreamSettings
from simulators.fast_clock import run_fast
from tests.chargers.rig import START_S, Rig, charger, check_schema, sample, watts
from tests.support import free_port

NOW = iso_time(START_S + 3)
VALUES = [{"timestamp": NOW, "sampledValue": [sample("4321"), watts("2345", unit="W")]}]
VALUES_201 = [{"timestamp": NOW, "sampledValue": [sample(4321), watts(2345)]}]
EVENT = {
    "timestamp": NOW,
    "triggerReason": "Trigger",
    "seqNo": 1,
    "transactionInfo": {"transactionId": "t", "chargingState": "Charging"},
    "evse": {"id": 1},
    "meterValue": VALUES_201,
}
TOKEN = {"idToken": {"idToken": "A", "type": "Central"}}
NEEDS = {"departureTime": NOW, "dcChargingParameters": {"stateOfCharge": 5, "evEnergyCapacity": 9}}
SOUND = {
    "1.6": [
        ("BootNotification", {"chargePointVendor": "Acme", "chargePointModel": "Box"}),
        ("Authorize", {"idTag": "A"}),
        ("StatusNotification", {"connectorId": 1, "status": "Charging", "timestamp": NOW}),
        (
            "StartTransaction",
            {"connectorId": 1, "idTag": "A", "meterStart": 1000, "timestamp": NOW},
        ),
        ("MeterValues", {"connectorId": 1, "transactionId": 1, "meterValue": VALUES}),
        (
            "StopTransaction",
            {"transactionId": 1, "meterStop": 4321, "timestamp": NOW, "idTag": "A"},
        ),
        ("DataTransfer", {"vendorId": "Acme", "data": "x"}),
    ],
    "2.0.1": [
        ("BootNotification", {"chargingStation": {"vendorName": "Acme", "model": "Box"}}),
        ("Authorize", TOKEN),
        ("StatusNotification", {"evseId": 1, "connectorId": 1, "connectorStatus": "Occupied"}),
        ("TransactionEvent", {"eventType": "Started", **EVENT, **TOKEN}),
        ("TransactionEvent", {"eventType": "Updated", **EVENT}),
        ("TransactionEvent", {"eventType": "Ended", **EVENT}),
        ("MeterValues", {"evseId": 1, "meterValue": VALUES_201}),
        ("NotifyEVChargingNeeds", {"evseId": 1, "chargingNeeds": NEEDS}),
    ],
}
# None of these is a number that a meter could have read.
ODD = [None, True, "", " ", "NaN", "1e999", "\ud800", "\0", "x" * 300, -1, -1e30, 1e308, 10**400]
ODD += [math.inf, math.nan, [], {}, [[]], [None], {"a": None}, "0000-00-00", "9999-12-31T23:59:59Z"]

anything = st.recursive(
    st.sampled_from(ODD) | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3)
    ),
    max_leaves=6,
)


def mutated(value, rng, odd):
    """`value` with one part replaced, removed, renamed or wrapped."""
    if not isinstance(value, dict | list) or not value or rng.random() < 0.08:
        return rng.choice([rng.choice(odd), rng.choice(odd), [value]])
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    copy, chance = value.copy(), rng.random()
    if chance < 0.1:
        del copy[key]
    elif chance < 0.2 and isinstance(value, dict):
        copy[rng.choice([key.upper(), key[:-1], "extra"])] = copy.pop(key)
    else:
        copy[key] = mutated(value[key], rng, odd)
    return copy


def damaged(data, rng):
    """Digits stay as they are: a changed one would be another reading, truly sent."""
    head, at = data.index(b'",') + 2, rng.randrange(len(data))
    if at < head or any(byte in b"0123456789" for byte in data[at - 1 : at + 2]):
        return data
    return rng.choice([data[:at], data[:at] + bytes([rng.choice(b',:"{]\\\xff\1')]) + data[at:]])


async def converse(version, rng, odd, upstream, check):
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(folder))
        down = UpstreamSettings(url=f"ws://127.0.0.1:{free_port()}", offline="accept")
        await rig.start(charger(), upstream=down if upstream else None)
        try:
            peer = await rig.booted(version=version)
            sound = {"status": "Accepted", "configurationKey": [{"key": "a"}], "listVersion": 1}
            peer.replies["*"] = lambda _: json.dumps([3, "$id", mutated(sound, rng, odd)])
            await rig.order(6.9)
            for _ in range(40):
                action, payload = rng.choice(SOUND[version])
                for _ in range(rng.randrange(3)):
                    payload = mutated(payload, rng, odd)
                data = json.dumps([2, "x", action, payload]).encode()
                answer = await peer.raw(damaged(data, rng) if rng.random() < 0.3 else data, "x")
                if answer[0] == 3:
                    check_schema(version, MessageType.CallResult, action, answer[2])
                await asyncio.sleep(rng.choice([0, 0, 1]))
                check(rig.outlet(), await rig.sessions())
            assert peer.is_open
        finally:
            await rig.close()


@pytest.fixture(autouse=True)
def no_errors_logged(caplog):
    yield
    assert [r.exc_text for r in caplog.get_records("call") if r.levelno >= logging.ERROR] == []


@pytest.mark.parametrize("version", SOUND)
@settings(max_examples=8)
@given(rng=st.randoms(use_true_random=True), upstream=st.booleans())
def test_mutated_frames_are_answered_and_record_only_what_was_sent(version, rng, upstream):
    def check(outlet, sessions):
        assert outlet.power_kw in (None, 0, pytest.approx(2.345))
        assert {session.energy_kwh for session in sessions} <= {None, 0, 3.321}

    run_fast(converse(version, rng, ODD, upstream, check))


@pytest.mark.parametrize("version", SOUND)
@settings(max_examples=8)
@given(rng=st.randoms(use_true_random=True), odd=st.lists(anything, min_size=8, max_size=8))
def test_arbitrary_values_leave_the_outlet_sound(version, rng, odd):
    def check(outlet, sessions):
        assert 0 <= outlet.worst_case_kw <= 50
        assert all(0 <= (session.energy_kwh or 0) < 1e6 for session in sessions)

    run_fast(converse(version, rng, odd, False, check))


@given(st.binary(max_size=200) | anything.map(lambda value: json.dumps(value).encode()))
def test_any_call_whose_id_can_be_read_is_recognised(rest):
    frames.parse(rest, print)
    frame, *_ = frames.parse(b'[2,"id",' + rest, print)

    assert (frame.kind, frame.id) == (frames.CALL, "id")
    assert frames.encode(frame)


@pytest.mark.parametrize(
    "text",
    [
        b'\xef\xbb\xbf[2,"x","A",{"a":1}]',
        b'[2,"x","A",{"a":1}]\0\0',
        b'[2,"x","A",{"a":1,},]',
        b'[2,"x","A",{"b":,"a":1}]',
        b'["2","x","A",{"a":1},{}]',
        b'[2,"x","A",{"b":"\xff\\q\t","a":1}]',
        b'[2,"x","A",{"b":NaN,"c":1e999,"a":1}]',
        b'[2,"x","A",{"b":nan,"c":-inf,"a":1}]',
        b'[2,"x","A",{"b":01,"a":1}]',
        b'[2,"x","A",{"b":2,5,"c":[2,5],"a":1}]',
        b'[2,"x","A",{b:True,a:1}]',
        b"[2,'x','A',{'b':'','a':1}]",
        b'[2,"x","A",{"a":1}',
        b'[2,"x","A",[{"a":1}]]',
        b'[2,"x","A","{\\"a\\":1}"]',
    ],
)
def test_a_slip_in_the_json_costs_nothing_else(text):
    assert frames.parse(text, print)[0].payload["a"] == 1


@pytest.mark.parametrize(
    ("power", "kw"),
    [
        ({"Measurand": "power.active.import", "Value": 2.5, "Unit": "KW"}, 2.5),
        (watts(" 2500,5 "), 2.5005),
        (watts("2500", vendorKey=1, location="Garage", unit=None), 2.5),
        (watts("2,500"), None),
        (watts("2500", unit="hp"), None),
        (watts("2500", unit="A"), None),
        (watts("2500", phase="L4"), None),
        (watts("2500", format="SignedData"), None),
        ({"measurement": "Power.Active.Import", "value": "2500"}, None),
        ("2500", None),
    ],
)
def test_a_doubtful_sample_goes_and_its_neighbours_stay(power, kw):
    payload = {"meterValue": [{"timestamp": NOW, "sampledValue": [sample("1500"), power]}]}
    values = schemas.request("1.6", "MeterValues").read(payload, print)["meterValue"]
    [read] = read_samples(values, print)

    assert (read.register_kwh, read.power_kw) == (1.5, pytest.approx(kw))
