"""The stages of an outlet's limit."""

import asyncio

from tests.chargers.rig import SILENCE, taking, watts


async def test_a_limit_goes_from_wanted_to_followed_and_expires_unless_it_is_repeated(rig):
    await rig.start()
    peer = await rig.charging()
    stages = [rig.outlet().stage]
    rig.charge_points.limit({rig.outlet().key: 9.66})
    stages.append(rig.outlet().stage)
    for wait_s, kw in [(1, None), (5, 9.66), (1, 11.04), (1, 9.66), (400, None)]:
        await asyncio.sleep(wait_s)
        if kw:
            await peer.meter(watts(1100 * kw))
            await asyncio.sleep(0.1)
        stages.append(rig.outlet().stage)

    assert stages == ["default", "wanted", "accepted", "followed", "ignored", "followed", "expired"]


async def test_a_limit_is_sent_until_it_is_answered_and_refused_until_it_is_taken(rig):
    await rig.start()
    peer = await rig.charging()
    peer.replies["SetChargingProfile"] = SILENCE
    await rig.order(6.9, wait_s=5)
    stages = [rig.outlet().stage]
    peer.replies |= taking(lambda request: False)
    await asyncio.sleep(7.5)
    stages.append(rig.outlet().stage)
    peer.replies |= taking(lambda request: True)
    await asyncio.sleep(10)

    assert [*stages, rig.outlet().stage] == ["sent", "refused", "accepted"]
