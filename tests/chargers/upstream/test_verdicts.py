"""Whose verdict on a tag counts, with the back end and without it."""

import asyncio

import pytest

from edgectl.settings.chargers import TagSettings
from tests.chargers.rig import charger, sample
from tests.chargers.upstream.steps import (
    accepts,
    outage,
    remote_start,
    start,
    started,
    token,
    verdict,
)
from tests.support import until


async def send_list(back_end, version, kind, **statuses):
    info, number = ("idTagInfo", "listVersion")
    if version == "2.0.1":
        info, number = ("idTokenInfo", "versionNumber")
    entries = [
        token(version, tag) | ({info: {"status": status}} if status else {})
        for tag, status in statuses.items()
    ]
    request = {number: 1, "updateType": kind, "localAuthorizationList": entries}
    return (await back_end.call("CP1", "SendLocalList", request))["status"]


@pytest.mark.parametrize(
    ("offline", "accepted"),
    [
        ("known", {"SEEN", "LISTED", "HOME"}),
        ("accept", {"SEEN", "LISTED", "HOME", "NEW", "BAD"}),
        ("refuse", set()),
    ],
)
async def test_the_offline_rule_decides_only_while_the_back_end_is_down(
    rig, back_end, version, offline, accepted
):
    tags = [TagSettings(id="LISTED"), TagSettings(id="LOST", blocked=True)]
    await start(rig, back_end, charger(auto_start_tag="HOME"), offline=offline, tags=tags)
    peer = await rig.booted(version=version)

    assert await accepts(peer, "SEEN")
    assert not await accepts(peer, "BAD")
    await outage(rig, back_end)
    shown = ("SEEN", "LISTED", "HOME", "LOST", "NEW", "BAD")
    assert {tag for tag in shown if await accepts(peer, tag)} == accepted


async def test_a_slow_back_end_is_waited_for_only_so_long(rig, back_end, version):
    await start(rig, back_end)
    peer = await rig.booted(version=version)
    back_end.delay_s, asked_s = 20, rig.now_s()

    assert not await accepts(peer, "NEW")
    assert rig.now_s() - asked_s == pytest.approx(8, abs=0.1)


@pytest.mark.parametrize(("days", "is_known"), [(88, True), (91, False)])
async def test_an_accepted_tag_is_known_for_ninety_days(rig, back_end, version, days, is_known):
    await started(rig, back_end, version)
    await back_end.down()
    rig.clock_error_s = days * 86400
    await rig.restart()

    assert await accepts(await rig.dial(version=version), "TAG-A") == is_known


async def test_a_session_that_is_refused_afterwards_is_held_at_zero(rig, back_end, version):
    await start(rig, back_end, offline="accept")
    peer = await rig.booted(version=version)
    await outage(rig, back_end)
    await peer.start(tag="BAD")
    await rig.order(6.9)
    assert rig.outlet().limit_kw == 6.9
    await back_end.up()
    await until(lambda: rig.outlet().limit_kw == 0)


@pytest.mark.parametrize("by", ["card", "remote start"])
async def test_a_start_that_it_has_just_allowed_outlasts_the_offline_rule(
    rig, back_end, version, by
):
    await start(rig, back_end, offline="refuse")
    peer = await rig.booted(version=version)
    if by == "card":
        assert await accepts(peer, "TAG-A")
    else:
        assert await remote_start(back_end, version, "TAG-A") == "Accepted"
    await outage(rig, back_end)

    assert verdict(await peer.start()) == "Accepted"


async def test_the_offline_rule_leaves_a_running_session_alone(rig, back_end):
    peer = await started(rig, back_end, "2.0.1", offline="refuse")
    await rig.order(6.9)
    await outage(rig, back_end)
    answer = await peer.event("Updated", [sample(1100)], **token("2.0.1", "TAG-A"))
    await asyncio.sleep(2)

    assert (verdict(answer), rig.outlet().limit_kw) == ("Accepted", 6.9)


@pytest.mark.parametrize("is_down", [False, True])
async def test_a_stop_is_answered_with_the_back_ends_verdict_or_none(rig, back_end, is_down):
    peer = await started(rig, back_end, "1.6")
    back_end.tags["TAG-A"] = "Blocked"
    if is_down:
        await outage(rig, back_end)

    expected = {} if is_down else {"idTagInfo": {"status": "Blocked"}}
    assert await peer.stop(1100, idTag="TAG-A") == expected


async def test_clearing_the_cache_reaches_the_offline_rule_of_all_chargers(rig, back_end, version):
    await start(rig, back_end, charger(), charger("CP2"))
    peer, other = await rig.booted(version=version), await rig.booted("CP2", version)
    await accepts(other, "SEEN")
    await send_list(back_end, version, "Full", LISTED="Accepted")
    await back_end.call("CP1", "ClearCache", {})
    await outage(rig, back_end)

    assert peer.sent("ClearCache") == [{}]
    assert [await accepts(other, tag) for tag in ("SEEN", "LISTED")] == [False, True]


async def test_the_offline_rule_follows_the_lists_that_the_charger_took(rig, back_end, version):
    await start(rig, back_end)
    peer = await rig.booted(version=version)
    await accepts(peer, "SEEN")
    await send_list(back_end, version, "Full", OLD="Accepted")
    await send_list(back_end, version, "Full", KEPT="Accepted", GONE="Accepted", SEEN="Blocked")
    await send_list(back_end, version, "Differential", GONE=None, ADDED="Accepted")
    peer.replies["SendLocalList"] = {"status": "Failed"}
    assert await send_list(back_end, version, "Full", FAILED="Accepted") == "Failed"
    await back_end.down()
    await rig.restart(crash=True)
    peer = await rig.dial(version=version)

    shown = ("SEEN", "OLD", "KEPT", "GONE", "ADDED", "FAILED")
    assert [tag for tag in shown if await accepts(peer, tag)] == ["KEPT", "ADDED"]
