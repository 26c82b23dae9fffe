"""The back end's charging profiles stay in the station, and show in what it reads back."""

import asyncio

import pytest

from tests.chargers.rig import KW_PER_AMP, charger
from tests.chargers.upstream.steps import outage, payloads, remote_start, start, started
from tests.support import until


def outlet_key(version):
    return "connectorId" if version == "1.6" else "evseId"


def profile(version, limits, purpose="TxDefaultProfile", number=7, level=0, unit="A", **more):
    periods = [{"startPeriod": at_s, "limit": limit} for at_s, limit in limits]
    schedule = {"chargingRateUnit": unit, "chargingSchedulePeriod": periods}
    fields = {"stackLevel": level, "chargingProfilePurpose": purpose}
    fields |= {"chargingProfileKind": "Relative", **more}
    if version == "1.6":
        return fields | {"chargingProfileId": number, "chargingSchedule": schedule}
    return fields | {"id": number, "chargingSchedule": [{"id": 1, **schedule}]}


async def set_profile(back_end, version, outlet, *arguments, **more):
    key = "csChargingProfiles" if version == "1.6" else "chargingProfile"
    request = {outlet_key(version): outlet, key: profile(version, *arguments, **more)}
    return (await back_end.call("CP1", "SetChargingProfile", request))["status"]


async def test_they_can_only_lower_ours(rig, back_end, version):
    await start(rig, back_end)
    peer = await rig.charging(12 * KW_PER_AMP, version=version)
    own_clearings = len(peer.sent("ClearChargingProfile"))

    async def amps_after(wait_s=2):
        await asyncio.sleep(wait_s)
        return peer.profiles()[-1]["periods"][0][1]

    assert await set_profile(back_end, version, 0, [(0, 32)]) == "Accepted"
    assert await amps_after() == 12
    await set_profile(back_end, version, 0, [(0, 8), (100, 3), (200, 10)], number=8, level=1)
    assert [await amps_after(), await amps_after(100), await amps_after(100)] == [8, 0, 10]
    assert rig.outlet().max_kw == pytest.approx(10 * KW_PER_AMP)
    named = {"transactionId": peer.transaction}
    await set_profile(back_end, version, 1, [(0, 11)], "TxProfile", 9, **named)
    assert await amps_after() == 11
    assert await back_end.call("CP1", "ClearChargingProfile", {}) == {"status": "Accepted"}
    assert await amps_after() == 12
    assert await back_end.call("CP1", "ClearChargingProfile", {}) == {"status": "Unknown"}
    assert len(peer.profiles("TxDefaultProfile")) == 1
    assert len(peer.sent("ClearChargingProfile")) == own_clearings == 3


async def test_a_cap_on_the_whole_charger_is_shared_and_outlives_a_restart(rig, back_end, version):
    await start(rig, back_end, charger(outlets=2))
    peer = await rig.charging(version=version)
    await peer.start(tag="TAG-B", outlet=2)
    purpose = "ChargePointMaxProfile" if version == "1.6" else "ChargingStationMaxProfile"
    await set_profile(back_end, version, 0, [(0, 20)], purpose)
    await rig.restart(crash=True)

    assert [each.max_kw for each in rig.charge_points.outlets()] == pytest.approx([6.9, 6.9])


async def test_a_remote_start_keeps_its_profile_as_a_cap(rig, back_end, version):
    await start(rig, back_end)
    peer = await rig.booted(version=version)
    capped = profile(version, [(0, 7)], "TxProfile")
    await remote_start(back_end, version, "APP", chargingProfile=capped)
    [passed] = peer.sent("RemoteStartTransaction") + peer.sent("RequestStartTransaction")
    await rig.restart(crash=True)
    peer = await rig.booted(version=version)
    await peer.start(tag="APP")
    await rig.order(11)

    assert passed == {"idTag": "APP", "connectorId": 1} or version == "2.0.1"
    assert "chargingProfile" not in passed
    assert peer.profiles()[-1]["periods"][0] == (0, 7)


async def test_one_that_would_bind_nothing_is_rejected(rig, back_end, version):
    await start(rig, back_end)
    peer = await rig.booted(version=version)
    stranger = {"transactionId": 77 if version == "1.6" else "77"}

    assert await set_profile(back_end, version, 1, [(0, 8)], "TxProfile") == "Rejected"
    await peer.start()
    assert await set_profile(back_end, version, 1, [(0, 8)], "TxProfile", **stranger) == "Rejected"
    assert await set_profile(back_end, version, 5, [(0, 8)]) == "Rejected"
    assert rig.outlet().max_kw == pytest.approx(11.04)


async def test_one_for_a_charger_that_takes_no_profiles_is_rejected(rig, back_end, version):
    await start(rig, back_end)
    peer = await rig.dial(version=version, replies={"SetChargingProfile": {"status": "Rejected"}})
    await peer.boot()
    await until(lambda: "no default" in rig.alert_kinds())

    assert await set_profile(back_end, version, 0, [(0, 8)]) == "Rejected"


async def test_one_may_name_a_transaction_that_began_in_an_outage(rig, back_end):
    await start(rig, back_end, offline="accept")
    peer = await rig.booted()
    await outage(rig, back_end)
    await peer.start()
    await back_end.up()
    await until(lambda: back_end.transactions)
    await set_profile(back_end, "1.6", 1, [(0, 8)], "TxProfile", transactionId=500)

    assert rig.outlet().max_kw == pytest.approx(8 * KW_PER_AMP)


async def test_a_dc_session_is_held_at_zero_watts_and_then_booked(rig, back_end, version):
    await start(rig, back_end, charger(current="dc", max_kw=50))
    peer = await rig.charging(40, version=version)
    await set_profile(back_end, version, 1, [(0, 0)], unit="W")
    await until(lambda: peer.profiles()[-1]["periods"][0] == (0, 0))
    await peer.stop(1500)

    assert [each.energy_kwh for each in await rig.sessions()] == [0.5]


@pytest.mark.parametrize(("its_amps", "amps"), [(15.899999618, 15.9), (-1, 20)])
async def test_the_composite_schedule_is_the_chargers_lowered_and_rounded(
    rig, back_end, version, its_amps, amps
):
    peer = await started(rig, back_end, version)
    await set_profile(back_end, version, 1, [(0, 20), (100, 8), (200, 20)])
    periods = [{"startPeriod": 0, "limit": its_amps}]
    schedule = {"duration": 300, "chargingRateUnit": "A", "chargingSchedulePeriod": periods}
    place = {outlet_key(version): 1, "scheduleStart": peer.time()}
    own = place | {"chargingSchedule": schedule}
    own = own if version == "1.6" else {"schedule": place | schedule}
    peer.replies["GetCompositeSchedule"] = own | {"status": "Accepted"}
    request = {outlet_key(version): 1, "duration": 300}
    answer = await back_end.call("CP1", "GetCompositeSchedule", request)

    told = (answer.get("schedule") or answer["chargingSchedule"])["chargingSchedulePeriod"]
    assert [tuple(each.values()) for each in told] == [(0, amps), (100, 8), (200, amps)]


@pytest.mark.parametrize(
    ("wanted", "reported"),
    [
        ({}, [(0, 7, True), (1, 8, False)]),
        ({"chargingProfileId": [8]}, [(1, 8, False)]),
        ({"chargingLimitSource": ["EMS"]}, []),
    ],
)
async def test_it_is_told_of_its_own_profiles_and_not_of_ours(rig, back_end, wanted, reported):
    peer = await started(rig, back_end, "2.0.1")
    for outlet in (0, 1):
        await set_profile(back_end, "2.0.1", outlet, [(0, 8)], number=7 + outlet)
    request = {"requestId": 3, "chargingProfile": wanted}
    answer = await back_end.call("CP1", "GetChargingProfiles", request)
    await asyncio.sleep(1)

    reports = payloads(back_end, "ReportChargingProfiles")
    assert answer["status"] == ("Accepted" if reported else "NoProfiles")
    assert [(r["evseId"], r["chargingProfile"][0]["id"], r["tbc"]) for r in reports] == reported
    assert all(each["requestId"] == 3 for each in reports)
    assert peer.sent("GetChargingProfiles") == back_end.violations == []
