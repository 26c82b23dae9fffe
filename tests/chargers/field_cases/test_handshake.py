"""How real chargers connect, and fail to."""

import asyncio

import pytest
from websockets.exceptions import InvalidStatus

from edgectl.settings.values import Secret
from tests.chargers.rig import (
    SILENCE,
    charger,
)
from tests.support import until


async def test_no_subprotocol(rig):
    await rig.start(charger(), charger("CP2", password=Secret("pw")))
    peer = await rig.dial(subprotocols=None)
    assert peer.socket.subprotocol is None
    assert (await peer.boot())["status"] == "Accepted"

    with pytest.raises(InvalidStatus) as refusal:
        await rig.dial(subprotocols=None, url=f"{rig.url}/")
    assert b"names a charger" in refusal.value.response.body
    await rig.dial("CP2", password="pw", subprotocols=None, url=f"{rig.url}/")
    assert rig.info("CP2").online


async def test_never_answers_ping(rig):
    await rig.start()
    peer = await rig.booted()
    peer.socket.protocol.send_frame, send_frame = (
        lambda frame: frame.opcode.name == "PONG" or send_frame(frame),
        peer.socket.protocol.send_frame,
    )
    for _ in range(20):
        await asyncio.sleep(60)
        await peer.call("Heartbeat")

    assert rig.outlet().controllable


async def test_no_boot_on_reconnect(rig):
    await rig.start()
    first = await rig.charging(6.9)
    await first.close()
    peer = await rig.dial()
    await peer.call("Heartbeat")
    await peer.status("Charging")
    await until(lambda: peer.profiles("TxDefaultProfile"), 10)
    await rig.order(8.28)

    assert peer.profiles()[-1]["transactionId"] == first.transaction
    assert len(await rig.sessions()) == 1


async def test_call_before_boot_loops(rig):
    await rig.start()
    peer = await rig.dial(replies={"*": SILENCE})
    await asyncio.sleep(4)
    assert peer.requests == []
    await until(lambda: peer.requests, 5)

    del peer.replies["*"]
    await peer.boot()
    await until(lambda: peer.profiles("TxDefaultProfile"), 1)


async def test_heartbeats_but_deaf(rig):
    await rig.start(charger(), charger("CP2"))
    deaf, other = await rig.charging(9.66), await rig.charging(name="CP2")
    deaf.replies["*"] = SILENCE
    await rig.order(4.14)
    await rig.order(6.9, "CP2")
    assert other.profiles()[-1]["periods"][0] == (0, 10)

    await asyncio.sleep(15)
    await deaf.call("Heartbeat")
    assert (rig.outlet().controllable, rig.outlet().worst_case_kw) == (False, pytest.approx(9.66))
    await until(lambda: not deaf.is_open, 60)


async def test_second_socket_same_id(rig):
    await rig.start()
    old = await rig.booted(replies={"Reset": SILENCE})
    pending = asyncio.create_task(rig.charge_points.reset("CP1"))
    await asyncio.sleep(0.1)
    new = await rig.dial()

    assert await asyncio.wait_for(pending, 0.1) == "Reset was not answered"
    await asyncio.sleep(10)
    assert (old.is_open, new.is_open, rig.outlet().online) == (False, True, True)
