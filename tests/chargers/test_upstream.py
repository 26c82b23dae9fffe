import asyncio
import base64
import logging
import ssl

import pytest
import trustme
from ocpp import v16, v201

from edgectl.settings.chargers import TagSettings, UpstreamSettings
from edgectl.settings.values import Secret
from simulators import ChargerSpec, Site, SiteSpec, Vehicle
from tests.chargers.billing import Billing
from tests.chargers.rig import KW_PER_AMP, charger, sample, watts
from tests.support import until

both_versions = pytest.mark.parametrize("version", ["1.6", "2.0.1"])


@pytest.fixture
async def billing(rig):
    billing = Billing(rig.true_clock)
    await billing.up()
    yield billing
    await billing.down()


async def start(rig, billing, *chargers, offline="known", **more):
    await rig.start(*chargers, upstream=UpstreamSettings(url=billing.url, offline=offline), **more)


async def outage(rig, billing):
    await billing.down()
    await until(lambda: "back end" in rig.alert_kinds())


def verdict(answer):
    return (answer.get("idTagInfo") or answer["idTokenInfo"])["status"]


def profile(version, amps, purpose="TxDefaultProfile", number=7, level=0, **more):
    periods = [{"start_period": at_s, "limit": limit} for at_s, limit in amps]
    schedule = {"charging_rate_unit": "A", "charging_schedule_period": periods}
    fields = {"stack_level": level, "charging_profile_purpose": purpose}
    fields |= {"charging_profile_kind": "Relative", **more}
    if version == "1.6":
        return fields | {"charging_profile_id": number, "charging_schedule": schedule}
    return fields | {"id": number, "charging_schedule": [{"id": 1, **schedule}]}


async def set_profile(billing, version, outlet, *arguments, **more):
    calls = v16.call if version == "1.6" else v201.call
    request = calls.SetChargingProfile(outlet, profile(version, *arguments, **more))
    return (await billing.points["CP1"].call(request)).status


@both_versions
@pytest.mark.parametrize("crash", [False, True])
async def test_the_back_end_gets_every_transaction_across_its_outage_and_our_restart(
    rig, billing, version, crash
):
    await start(rig, billing, charger(outlets=2), meter_seconds=60)
    spec = SiteSpec(chargers=(ChargerSpec("CP1", 2, 11.04, version=version),))
    async with Site(spec, start_s=rig.true_clock.now()) as site:
        site.connect(rig.url)
        await site.ready()
        for number in (1, 2):
            await rig.order(9.0, number=number)
        across = site.plug(Vehicle(), outlet=1)
        await asyncio.sleep(200)
        await outage(rig, billing)
        within = site.plug(Vehicle(), outlet=2)
        await asyncio.sleep(200)
        site.unplug(within)
        await asyncio.sleep(10)
        later = site.plug(Vehicle(), outlet=2)
        await asyncio.sleep(100)
        await rig.restart(crash=crash, after_s=20)
        await asyncio.sleep(100)
        site.unplug(across)
        await billing.up()
        await asyncio.sleep(200)
        site.unplug(later)
        await asyncio.sleep(20)

        true_wh = [1000 * car.energy_kwh for car in (across, within, later)]
        assert min(true_wh) > 400
        assert len(billing.bills) == 3
        assert billing.energies_wh() == pytest.approx(true_wh, abs=1.5)
        assert [1000 * each.energy_kwh for each in await rig.sessions()] == pytest.approx(
            true_wh, abs=1.5
        )
        assert len(rig.journal.outbox) == 0
        assert "back end" not in rig.alert_kinds()


async def test_the_back_end_names_transactions_and_sees_messages_in_order(rig, billing):
    await start(rig, billing)
    peer = await rig.charging(6.9)
    await peer.meter(sample(1500))
    await peer.stop(2000)
    await asyncio.sleep(1)

    assert peer.transaction == peer.profiles()[0]["transactionId"] == 500
    assert billing.actions() == [
        "BootNotification",
        "StartTransaction",
        "StatusNotification",
        "MeterValues",
        "StopTransaction",
    ]


async def test_an_id_given_during_an_outage_is_translated_both_ways(rig, billing):
    await start(rig, billing, offline="accept")
    peer = await rig.booted()
    await outage(rig, billing)
    await peer.start()
    await peer.meter(sample(1500))
    await billing.up()
    await until(lambda: "MeterValues" in billing.actions())
    await billing.points["CP1"].call(v16.call.RemoteStopTransaction(500))

    assert billing.calls[-1][2]["transaction_id"] == 500 != peer.transaction
    assert peer.sent("RemoteStopTransaction") == [{"transactionId": peer.transaction}]


@both_versions
@pytest.mark.parametrize(
    ("offline", "accepted"),
    [
        ("known", {"SEEN", "LISTED"}),
        ("accept", {"SEEN", "LISTED", "NEW", "BAD"}),
        ("refuse", set()),
    ],
)
async def test_the_offline_rule_decides_only_while_the_back_end_is_down(
    rig, billing, version, offline, accepted
):
    tags = [TagSettings(id="LISTED"), TagSettings(id="LOST", blocked=True)]
    await start(rig, billing, offline=offline, tags=tags)
    peer = await rig.booted(version=version)

    async def accepts(tag):
        token = {"idToken": {"idToken": tag, "type": "Central"}}
        fields = {"idTag": tag} if version == "1.6" else token
        return verdict(await peer.call("Authorize", **fields)) == "Accepted"

    assert await accepts("SEEN")
    assert not await accepts("BAD")
    await outage(rig, billing)
    assert {t for t in ("SEEN", "LISTED", "LOST", "NEW", "BAD") if await accepts(t)} == accepted


@both_versions
async def test_a_session_that_the_back_end_refuses_afterwards_is_held_at_zero(
    rig, billing, version
):
    await start(rig, billing, offline="accept")
    peer = await rig.booted(version=version)
    await outage(rig, billing)
    await peer.start(tag="BAD")
    await rig.order(6.9)
    assert rig.outlet().limit_kw == 6.9
    await billing.up()
    await until(lambda: rig.outlet().limit_kw == 0)


@both_versions
async def test_the_back_ends_profiles_can_only_lower_ours(rig, billing, version):
    await start(rig, billing)
    peer = await rig.charging(12 * KW_PER_AMP, version=version)

    async def amps_after(wait_s=2):
        await asyncio.sleep(wait_s)
        return peer.profiles()[-1]["periods"][0][1]

    assert await set_profile(billing, version, 0, [(0, 32)]) == "Accepted"
    assert await amps_after() == 12
    await set_profile(billing, version, 0, [(0, 8), (100, 3), (200, 10)], number=8, level=1)
    assert [await amps_after(), await amps_after(100), await amps_after(100)] == [8, 0, 10]
    assert rig.outlet().max_kw == pytest.approx(10 * KW_PER_AMP)
    await set_profile(
        billing, version, 1, [(0, 11)], "TxProfile", 9, transaction_id=peer.transaction
    )
    assert await amps_after() == 11
    calls = v16.call if version == "1.6" else v201.call
    await billing.points["CP1"].call(calls.ClearChargingProfile())
    assert await amps_after() == 12
    assert len(peer.profiles("TxDefaultProfile")) == 1
    assert len(peer.sent("ClearChargingProfile")) == 3


async def test_a_cap_on_the_whole_charger_is_shared_and_outlives_a_restart(rig, billing):
    await start(rig, billing, charger(outlets=2))
    peer = await rig.charging()
    await peer.start(outlet=2)
    await set_profile(billing, "1.6", 0, [(0, 20)], "ChargePointMaxProfile")
    await rig.restart(crash=True)

    assert [each.max_kw for each in rig.charge_points.outlets()] == pytest.approx([6.9, 6.9])


async def test_a_remote_start_keeps_its_profile_as_a_cap(rig, billing):
    await start(rig, billing)
    peer = await rig.booted()
    capped = profile("1.6", [(0, 7)], "TxProfile")
    await billing.points["CP1"].call(v16.call.RemoteStartTransaction("APP", 1, capped))
    await peer.start(tag="APP")
    await rig.order(11)

    assert peer.sent("RemoteStartTransaction") == [{"idTag": "APP", "connectorId": 1}]
    assert peer.profiles()[-1]["periods"][0] == (0, 7)


async def test_firmware_and_vendor_messages_pass_both_ways(rig, billing):
    await start(rig, billing)
    peer = await rig.booted(replies={"UpdateFirmware": {}})
    await billing.points["CP1"].call(v16.call.UpdateFirmware("ftp://files/fw", peer.time()))
    await peer.call("FirmwareStatusNotification", status="Downloading")

    assert (await peer.call("DataTransfer", vendorId="Acme", data="x"))["data"] == "echo x"
    assert peer.sent("UpdateFirmware")[0]["location"] == "ftp://files/fw"
    await until(lambda: "FirmwareStatusNotification" in billing.actions())


async def test_the_back_end_cannot_lock_the_charger_out_or_blind_us(rig, billing):
    await start(rig, billing)
    await rig.booted()

    async def change(key, value):
        return (await billing.points["CP1"].call(v16.call.ChangeConfiguration(key, value))).status

    assert await change("AuthorizationKey", "0123456789abcdef") == "Rejected"
    assert await change("MeterValueSampleInterval", "900") == "Rejected"
    assert await change("MeterValueSampleInterval", "5") == "Accepted"
    assert await change("LightIntensity", "50") == "Accepted"


async def test_only_the_harmless_part_of_set_variables_reaches_the_charger(rig, billing):
    def agree(payload):
        names = [
            {key: each[key] for key in ("component", "variable")}
            for each in payload["setVariableData"]
        ]
        return {"setVariableResult": [{"attributeStatus": "Accepted", **each} for each in names]}

    await start(rig, billing)
    await rig.booted(version="2.0.1", replies={"SetVariables": agree})
    data = [
        {"component": {"name": "SecurityCtrlr"}, "variable": {"name": name}, "attribute_value": "x"}
        for name in ("BasicAuthPassword", "OrganizationName")
    ]
    answer = await billing.points["CP1"].call(v201.call.SetVariables(data))

    statuses = {r["variable"]["name"]: r["attribute_status"] for r in answer.set_variable_result}
    assert statuses == {"BasicAuthPassword": "Rejected", "OrganizationName": "Accepted"}


async def test_a_strict_back_end_gets_a_sloppy_chargers_messages_mended(rig, billing):
    await start(rig, billing)
    peer = await rig.charging()
    values = [{"timestamp": peer.time(), "sampledValue": [watts(3300, context="Odd")]}]
    await peer.call("MeterValues", connectorId="1", transactionId=500, meterValue=values)
    await peer.stop(5000, transactionId=-1, timestamp=peer.time(1800), reason="unplugged")
    await until(billing.energies_wh)

    assert billing.energies_wh() == [4000]
    assert "MeterValues" in billing.actions()


async def test_a_resent_start_reaches_the_back_end_once(rig, billing):
    await start(rig, billing)
    peer = await rig.booted()

    assert await peer.start() == await peer.start()
    assert billing.actions().count("StartTransaction") == 1


async def test_a_boot_during_an_outage_is_told_first_afterwards(rig, billing):
    await billing.down()
    await start(rig, billing, offline="accept")
    await rig.charging()
    await billing.up()
    await until(lambda: len(billing.calls) >= 3)

    assert billing.actions()[:3] == ["BootNotification", "StartTransaction", "StatusNotification"]


async def test_the_back_end_decides_on_the_boot_but_not_on_the_heartbeat(rig, billing):
    await start(rig, billing)
    peer = await rig.dial()
    billing.boot_status = "Pending"
    assert (await peer.boot())["status"] == "Pending"
    billing.boot_status = "Accepted"
    assert (await peer.boot())["interval"] == 60


async def test_a_stop_that_meets_an_error_is_sent_again(rig, billing, caplog):
    caplog.set_level(logging.CRITICAL, "ocpp")
    await start(rig, billing)
    peer = await rig.charging()
    billing.failing = 3
    await peer.stop(3000)

    assert await until(billing.energies_wh) == [2000]


async def test_one_that_is_always_refused_does_not_hold_up_the_rest_for_ever(rig, billing, caplog):
    caplog.set_level(logging.CRITICAL, "ocpp")
    await start(rig, billing, heartbeat_seconds=3600)
    peer = await rig.charging()
    billing.failing = 12
    await peer.stop(3000)
    await peer.start(wh=3000, tag="BAD")
    await peer.stop(3500)

    assert await until(billing.energies_wh, 7200, every_s=60) == [2000, 500]


async def test_the_outbox_drains_without_the_charger_and_then_the_link_closes(rig, billing):
    await start(rig, billing)
    peer = await rig.charging()
    await outage(rig, billing)
    await peer.stop(3000)
    await rig.restart(crash=True)
    await billing.up()

    assert await until(billing.energies_wh) == [2000]
    await until(lambda: not billing.points)


async def test_it_dials_over_tls_under_the_chargers_upstream_name(rig, billing, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    await billing.down()
    await billing.up(ssl=context)
    await rig.start(
        charger(password=Secret("here"), upstream_id="NL*1", upstream_password=Secret("there")),
        upstream=UpstreamSettings(url=billing.url.replace("ws:", "wss:"), ca=tmp_path / "ca.pem"),
    )
    await rig.booted(password="here")

    assert billing.headers["NL*1"]["Authorization"][6:] == base64.b64encode(b"NL*1:there").decode()
