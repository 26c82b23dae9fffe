"""What chargers say of their configuration, and what changing it does."""

import asyncio

from tests.chargers.rig import (
    configuration,
    watts,
)


async def test_measurand_probing_boot_loop(rig):
    await rig.start()
    replies = configuration(MeterValuesSampledData="SoC", MeterValueSampleInterval="10")
    peer = await rig.booted(replies=replies)
    again = await rig.booted(replies=replies)

    wanted = "Energy.Active.Import.Register,Power.Active.Import,Current.Import,Voltage"
    assert peer.sent("ChangeConfiguration") == [{"key": "MeterValuesSampledData", "value": wanted}]
    assert again.sent("ChangeConfiguration") == []


async def test_quoted_measurand_list(rig):
    await rig.start()
    listed = "'Power.Active.Import', 'Voltage' ,\"Current.Import\", Energy.Active.Import.Register"
    replies = configuration(metervaluessampleddata=listed, METERVALUESAMPLEINTERVAL="5")

    assert (await rig.booted(replies=replies)).sent("ChangeConfiguration") == []


async def test_reboot_required(rig):
    await rig.start()
    replies = {"ChangeConfiguration": {"status": "RebootRequired"}}
    peer = await rig.charging(6.9, replies=replies)
    await peer.close()
    again = await rig.dial(replies=replies)
    await asyncio.sleep(60)
    await again.meter(watts(5000))

    assert len(peer.sent("ChangeConfiguration")) == 2
    assert again.sent("ChangeConfiguration") == peer.sent("Reset") == again.sent("Reset") == []
    assert rig.outlet().power_kw == 5.0


async def test_smart_charging_not_advertised(rig):
    await rig.start()
    names = {"component": {"name": "SmartChargingCtrlr"}, "variable": {"name": "RateUnit"}}
    results = [{"attributeStatus": "Accepted", "attributeValue": "W", **names}]
    peer = await rig.charging(
        6.9, version="2.0.1", replies={"GetVariables": {"getVariableResult": results}}
    )

    assert peer.profiles()[-1]["periods"][0] == (0, 6900)
    assert rig.outlet().limit_kw == 6.9


async def test_a_change_lost_in_a_power_cut_is_made_again_on_the_same_connection(rig):
    await rig.start()
    await rig.booted()
    await rig.booted()
    peer = await rig.booted()
    assert peer.sent("ChangeConfiguration") == []
    await asyncio.sleep(610)

    assert len(peer.sent("ChangeConfiguration")) == 2
    assert rig.info().deviations == []


async def test_keys_whose_change_is_twice_followed_by_a_restart_are_left_alone(rig):
    await rig.start()
    changes = []
    for _ in range(3):
        changes.append(len((await rig.booted()).sent("ChangeConfiguration")))
        peer = await rig.booted()
        changes.append(len(peer.sent("ChangeConfiguration")))
        await peer.close()
        await asyncio.sleep(3600)

    assert changes == [2, 0, 2, 0, 0, 0]
    assert rig.info().deviations == ["restarts when it is configured"]
