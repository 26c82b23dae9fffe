"""Frames that are not JSON, and payloads that break their schema."""

import asyncio
import json

import pytest

from tests.chargers.rig import (
    sample,
    watts,
)
from tests.support import until


def meter_frame(peer, transaction, samples):
    values = f'[{{"timestamp":"{peer.time()}","sampledValue":{samples}}}]'
    payload = f'{{"connectorId":1,"transactionId":{transaction},"meterValue":{values}}}'
    return f'[2,"x","MeterValues",{payload}]'


async def test_truncated_call_result(rig):
    await rig.start()
    peer = await rig.dial(replies={"GetConfiguration": '[3,"$id",{"configurationKey":[{"key":"A'})
    await peer.boot()

    await until(lambda: peer.profiles("TxDefaultProfile"), 1)
    assert peer.is_open


async def test_transaction_id_without_value(rig):
    await rig.start()
    peer = await rig.charging(6.9)
    frame = meter_frame(peer, "", json.dumps([watts("2800", unit="W")]))

    assert await peer.raw(frame, "x") == [3, "x", {}]
    assert rig.outlet().power_kw == pytest.approx(2.8)


async def test_empty_sampled_value(rig):
    await rig.start()
    peer = await rig.charging(6.9)
    await peer.meter(watts(3000), sample(1500))
    await asyncio.sleep(30)

    assert await peer.meter() == {}
    assert (rig.outlet().power_kw, rig.outlet().session.energy_kwh) == (3.0, 0.5)
    await asyncio.sleep(10)
    assert rig.outlet().power_kw is None


async def test_numeric_sample_value(rig):
    await rig.start()
    peer = await rig.booted()
    await peer.start(wh=0, ahead_s=-60)
    newest = {"timestamp": peer.time(), "sampledValue": [sample(1250.5), watts(3300)]}
    older = {"timestamp": peer.time(-30), "sampledValue": [sample(1200), watts(1000)]}
    await peer.call("MeterValues", connectorId=1, meterValue=[newest, older])

    assert rig.outlet().session.energy_kwh == 1.2505
    assert rig.outlet().power_kw == pytest.approx(3.3)


@pytest.mark.parametrize("tail", ["\\u0001\\u0002", "\x01\x02"])
async def test_id_tag_with_trailing_bytes(rig, tail):
    await rig.start()
    peer = await rig.booted()
    await peer.start(wh=1000, tag="T" * 20)
    fields = f'"transactionId":{peer.transaction},"meterStop":5000,"timestamp":"{peer.time(1800)}"'
    answer = await peer.raw(
        f'[2,"x","StopTransaction",{{{fields},"idTag":"{"T" * 20}{tail}"}}]', "x"
    )

    assert answer[0] == 3
    assert [(s.energy_kwh, s.end_s is not None) for s in await rig.sessions()] == [(4.0, True)]
    assert "too long" in await rig.charge_points.remote_start(rig.outlet().key, "T" * 21)
