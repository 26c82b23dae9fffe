"""Charging profiles that are refused, misread or ignored."""

import asyncio

import pytest

from edgectl.chargers.wire.times import parse_time
from tests.chargers.rig import (
    by_phase,
    charger,
    configuration,
    taking,
    watts,
)

WATTS_ONLY = configuration(ChargingScheduleAllowedChargingRateUnit="Power")


async def test_advertised_stack_level_rejected(rig):
    await rig.start()
    replies = configuration(ChargeProfileMaxStackLevel="16")
    peer = await rig.charging(9.66, replies=replies | taking(lambda r: '"stackLevel": 0' in r))
    assert rig.outlet().limit_kw == 9.66

    peer.replies |= taking(lambda request: False)
    await rig.order(4.14, wait_s=20)
    assert (rig.outlet().limit_kw, rig.outlet().worst_case_kw) == (9.66, pytest.approx(9.66))


@pytest.mark.parametrize("said", ["power", " POWER ", "W"])
async def test_watts_only_lower_case(rig, said):
    await rig.start()
    peer = await rig.charging(
        6.9, replies=configuration(ChargingScheduleAllowedChargingRateUnit=said)
    )

    assert [(p["chargingRateUnit"], p["periods"][0]) for p in peer.profiles()] == [("W", (0, 6900))]


async def test_placeholder_phases_triple_limit(rig):
    await rig.start()
    peer = await rig.charging(6.9, replies=WATTS_ONLY)
    assert rig.outlet().lines == (0, 1, 2)
    await peer.meter(*by_phase("Voltage", 230, 0, 0))
    await rig.order(2.3)

    assert rig.outlet().lines == (0,)
    assert peer.profiles()[-1]["chargingSchedulePeriod"][0] == {
        "startPeriod": 0,
        "limit": 2300,
        "numberPhases": 1,
    }


async def test_accepted_but_jumps_to_max(rig):
    await rig.start()
    peer = await rig.charging(8.5 * 0.69)
    for _ in range(3):
        await asyncio.sleep(10)
        await peer.meter(watts(11040))
    await asyncio.sleep(1)

    assert "outlet 1 disobeys" in rig.alert_kinds()
    assert (rig.outlet().controllable, rig.outlet().worst_case_kw) == (False, pytest.approx(11.04))
    tried = [(p["chargingProfileKind"], p["periods"][0][1]) for p in peer.profiles()]
    assert tried == [("Absolute", 8.5), ("Absolute", 8), ("Relative", 8)]


@pytest.mark.parametrize(("setting", "kind"), [(None, "Absolute"), ("relative", "Relative")])
async def test_relative_kind_unsupported(rig, setting, kind):
    await rig.start(charger(profile_kind=setting))
    [profile] = (await rig.charging(6.9)).profiles()

    assert (profile["chargingProfileKind"], "startSchedule" in profile) == (kind, not setting)


async def test_start_schedule_not_yet_reached(rig):
    await rig.start(lease_seconds=120)
    peer = await rig.charging(6.9)
    [profile] = peer.profiles()

    assert parse_time(profile["startSchedule"]) == pytest.approx(rig.clock.now() - 60, abs=1.2)
    assert profile["periods"] == [(0, 10), (180, 6)]


async def test_resume_from_zero_ignores_limit(rig):
    await rig.start()
    peer = await rig.charging(0)
    await peer.status("SuspendedEVSE")
    await rig.order(6.9, wait_s=3)
    await peer.status("Charging")
    await asyncio.sleep(10)
    assert [p["periods"][0][1] for p in peer.profiles()] == [0, 10, 10]
    assert rig.outlet().worst_case_kw == pytest.approx(11.04)

    await peer.meter(watts(6900))
    assert rig.outlet().worst_case_kw == pytest.approx(6.9)


async def test_stored_zero_ends_sessions(rig):
    await rig.start()
    peer = await rig.charging(0)
    assert peer.profiles()[-1]["periods"][-1][1] == 6
    await asyncio.sleep(1)
    await peer.stop(1000, reason="Other")
    await asyncio.sleep(1)

    assert "ends a transaction at a limit of zero" in rig.info().learned
    assert peer.profiles("TxDefaultProfile")[-1]["periods"] == [(0, 6)]
    assert rig.outlet().floor_kw == pytest.approx(4.14)


async def test_max_profile_on_connector_zero_rejected(rig):
    await rig.start(charger(outlets=2))
    peer = await rig.booted(replies=taking(lambda request: '"connectorId": 0' not in request))

    assert peer.profiles("ChargePointMaxProfile") == []
    assert [p["outlet"] for p in peer.profiles("TxDefaultProfile")][-2:] == [1, 2]
    assert [outlet.worst_case_kw for outlet in rig.charge_points.outlets()] == [0, 0]


async def test_link_lost_breaker_tripped(rig):
    await rig.start()
    peer = await rig.charging(11.04)
    assert peer.profiles()[-1]["periods"] == [(0, 16), (360, 6)]
    await peer.close()
    await rig.order(0, wait_s=305)
    assert rig.outlet().worst_case_kw == pytest.approx(11.04)
    await asyncio.sleep(6)
    assert rig.outlet().worst_case_kw == pytest.approx(4.14)


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
async def test_profile_flash_wear(rig, version):
    await rig.start(charger(outlets=2))
    peer = await rig.charging(6.9, version=version)
    await rig.order(6.9, number=2)
    await rig.order(6.92, wait_s=1000)

    assert len(peer.profiles("TxDefaultProfile")) == 1
    assert [profile["outlet"] for profile in peer.profiles()] == 5 * [1]


async def test_v201_profile_checked_as_v16(rig):
    await rig.start(charger(), charger("CP2", protocol="1.6"))
    replies = {"SetChargingProfile": "PropertyConstraintViolation"}
    peer = await rig.charging(6.9, version="2.0.1", replies=replies)
    await asyncio.sleep(20)
    assert (rig.outlet().controllable, rig.outlet().worst_case_kw) == (False, pytest.approx(11.04))
    assert {"no default", "outlet 1 refuses"} <= rig.alert_kinds()

    await peer.stop(1000)
    await peer.call("StatusNotification", connectorId=1, status="Faulted", errorCode="OtherError")
    assert rig.outlet().status == "Faulted"
    pinned = await rig.dial("CP2", subprotocols=["ocpp2.0.1", "ocpp1.6"])
    assert pinned.socket.subprotocol == "ocpp1.6"


async def test_a_plain_default_is_logged_once_and_listed_after_every_restart(rig, caplog):
    await rig.start()
    for _ in range(2):
        await rig.booted(replies=taking(lambda request: "Relative" not in request))
        assert "cannot start sessions at zero" in rig.info().deviations[0]
        await rig.restart()

    assert caplog.text.count("cannot start sessions at zero") == 1


async def test_a_transaction_id_that_is_too_long_is_not_sent_back(rig):
    await rig.start()
    peer = await rig.booted(version="2.0.1")
    peer.transaction = "t" * 40
    await peer.event("Started", evse={"id": 1})
    await rig.order(6.9)

    assert (rig.outlet().limit_kw, "transactionId" in peer.profiles()[-1]) == (6.9, False)
