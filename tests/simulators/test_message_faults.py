"""Messages that are lost, repeated or reordered."""

import json
from asyncio import sleep

import pytest

from simulators import Fault, run_fast
from tests.simulators.controller import both, controlled


async def stay_under(version, *faults, stay_s=250):
    async with controlled(version=version) as c:
        c.site.play(faults=faults)
        await c.charge(stay_s + 1500, stay_s=stay_s)
    assert (c.charger.queued, c.refusals) == (0, [])
    return c


def places(c):
    """Where each message that was heard stands in the order of their making."""
    heard = c.transaction_messages()
    if not c.old:
        return [event["seqNo"] for event in heard]
    stamps = [each.get("meterValue", [each])[0]["timestamp"] for each in heard]
    return [sorted(stamps).index(stamp) for stamp in stamps]


@both
async def test_lost_messages_are_sent_again_until_all_have_arrived(version):
    c = await stay_under(version, Fault("lose", "CP1", length_s=2000, value=0.3), stay_s=1230)
    heard = c.transaction_messages()
    assert len(c.peers) > 2
    assert len(heard) > len(c.charger.sent) > 20
    assert [each for n, each in enumerate(heard) if each not in heard[:n]] == c.charger.sent


async def test_a_lost_request_is_not_obeyed():
    async with controlled() as c:
        c.site.inject(Fault("lose", "CP1", value=1))
        with pytest.raises(TimeoutError):
            await c.install((0, 6))
    assert c.charger.profile_writes == 0


@both
async def test_repeated_messages_have_new_ids(version):
    c = await stay_under(version, Fault("repeat", "CP1"))
    assert c.transaction_messages() == [each for each in c.charger.sent for _ in range(2)]
    ids = [json.loads(frame)[1] for frame in c.frames]
    assert len(set(ids)) == len(ids)
    assert [each.id for each in c.charger.transactions] == c.site.sessions[0].transaction_ids


@pytest.mark.parametrize("offline_s", [0, 300])
@pytest.mark.parametrize(
    ("version", "order"), [("1.6", [0, 2, 1, 4, 3, 5]), ("2.0.1", [1, 0, 3, 2, 5, 4, 6])]
)
async def test_successive_or_queued_messages_swap_but_none_is_lost(version, order, offline_s):
    outage = [Fault("drop", "CP1", length_s=offline_s)] if offline_s else []
    c = await stay_under(version, Fault("reorder", "CP1"), *outage)
    assert places(c) == order


def test_the_same_faults_hit_the_same_messages():
    def frames(length_s):
        faults = [Fault(kind, "CP1", 0, length_s, 0.3) for kind in ("lose", "repeat", "reorder")]
        return run_fast(stay_under("2.0.1", *faults, stay_s=600)).frames

    assert frames(900) == frames(900) != frames(901)


def test_a_share_lies_between_zero_and_one():
    with pytest.raises(ValueError, match="a share, from 0 to 1"):
        Fault("lose", "CP1", value=20)


async def test_a_message_that_is_held_back_counts_as_queued():
    async with controlled() as c:
        await c.charge()
        c.site.inject(Fault("reorder", "CP1"))
        await sleep(70)
        assert (c.charger.queued, c.readings()) == (1, [])
