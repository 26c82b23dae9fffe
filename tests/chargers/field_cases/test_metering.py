"""What real meters report."""

import asyncio

import pytest

from tests.chargers.rig import (
    charger,
    sample,
    watts,
)


@pytest.mark.parametrize(("scale", "energy_kwh", "flagged"), [(1, 0.004, True), (1000, 4.0, False)])
async def test_kwh_labelled_wh(rig, scale, energy_kwh, flagged):
    await rig.start(charger(energy_scale=scale))
    peer = await rig.booted()
    await peer.start(wh=500)
    await peer.meter(sample(500, unit="Wh"), watts(8000))
    await peer.meter(sample(504, unit="Wh"), watts(8000), ahead_s=1800)

    assert (rig.outlet().power_kw, rig.outlet().session.energy_kwh) == (8.0, energy_kwh)
    assert any("1000-fold" in each for each in rig.info().deviations) == flagged


async def test_power_without_unit(rig):
    await rig.start()
    peer = await rig.booted(version="2.0.1")
    for power, kw in [(watts(750.0), 0.75), (watts(2.5, unitOfMeasure={"multiplier": 3}), 2.5)]:
        values = [{"timestamp": peer.time(), "sampledValue": [power]}]
        await peer.call("MeterValues", evseId=1, meterValue=values)
        assert rig.outlet().power_kw == pytest.approx(kw)


async def test_register_blips_to_zero(rig):
    await rig.start()
    peer = await rig.booted()
    await peer.start(wh=9_000_000)
    energies = []
    for wh in (9_000_000, 0, 9_000_200, 0, 100, 300):
        await asyncio.sleep(60)
        await peer.meter(sample(wh))
        energies.append(rig.outlet().session.energy_kwh)

    assert energies == [0, 0, 0.2, 0.2, 0.3, 0.5]


async def test_energy_only(rig):
    await rig.start()
    peer = await rig.charging(11)
    await peer.meter(sample(30000.0))
    assert rig.outlet().power_kw is None
    await peer.meter(sample(30150.0), ahead_s=60)
    assert rig.outlet().power_kw == pytest.approx(9.0)


@pytest.mark.parametrize("status", ["SuspendedEVSE", "SuspendedEV"])
async def test_power_omitted_once_paused(rig, status):
    await rig.start()
    peer = await rig.charging(11.04)
    await peer.meter(watts(11000))
    await peer.status(status)
    await asyncio.sleep(120)

    assert (rig.outlet().power_kw, rig.outlet().worst_case_kw) == (0, pytest.approx(11.04))


async def test_clock_steps_back_after_boot(rig):
    await rig.start()
    peer = await rig.booted()
    await peer.status("Available", ahead_s=7200)
    await peer.status("Charging")
    await peer.meter(watts(3000))

    assert (rig.outlet().status, rig.outlet().power_kw) == ("Charging", 3.0)
