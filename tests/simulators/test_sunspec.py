"""The devices as `pysunspec2` sees them. It blocks, so it gets a thread and real time."""

import asyncio
import contextlib
from urllib.parse import urlsplit

import pytest
from pytest import approx
from sunspec2.modbus.client import SunSpecModbusClientDeviceRTU, SunSpecModbusClientDeviceTCP

from simulators import BatterySpec, MeterSpec, Site, SiteSpec, TurbineSpec
from simulators.modbus.sunspec_models import LAYOUTS, entries
from tests.support import until

pytestmark = pytest.mark.real_time


@contextlib.asynccontextmanager
async def scanned(url):
    address = urlsplit(url)
    if address.scheme == "rtu":
        device = SunSpecModbusClientDeviceRTU(1, address.path)
    else:
        device = SunSpecModbusClientDeviceTCP(1, address.hostname, address.port)
    try:
        await asyncio.to_thread(device.scan)
        yield device
    finally:
        device.close()


async def write(model, **points):
    for name, value in points.items():
        getattr(model, name).cvalue = value
    await asyncio.to_thread(model.write)


def battery(**fields):
    return SiteSpec(battery=BatterySpec(capacity_kwh=500, max_kw=150, reaction_s=0, **fields))


async def test_every_layout_agrees_with_the_published_models():
    async with (
        Site(battery(models=tuple(LAYOUTS))) as site,
        scanned(site.urls["battery"]) as device,
    ):
        registers = site.devices["battery"].units[1].registers
    assert [model.model_id for model in device.model_list] == [1, *LAYOUTS]
    for model in device.model_list[1:]:
        assert model.error_info == ""
        assert model.model_len == sum(p.len for p in model.points.values()) - 2 + 8 * bool(
            model.groups
        )
        ours = {entry.name: entry for entry in entries(model.model_id)}
        for name, point in list(model.points.items())[2:]:
            if entry := ours.get(name):
                assert (
                    registers[f"{model.model_id}.{name}"].address == model.model_addr + point.offset
                )
                assert (entry.scale_factor or None) == point.pdef.get("sf")
                assert entry.format.islower() == point.pdef["type"].startswith(
                    ("int", "sun", "float")
                )
                assert point.pdef.get("access") == "RW" or not entry.writable
            elif point.pdef["type"] != "pad":
                assert point.value is None, f"{model.model_id}.{name}"


@pytest.mark.parametrize("modbus", ["tcp://127.0.0.1:0", "rtu://"])
async def test_the_battery_is_read_and_commanded(modbus):
    async with Site(battery(modbus=modbus)) as site, scanned(site.urls["battery"]) as device:
        assert device.common[0].Md.value == "Battery inverter"
        assert device.DERCapacity[0].WMaxRtg.cvalue == 150_000
        assert device.DERStorageCapacity[0].WHRtg.cvalue == 500_000
        assert device.DERStorageCapacity[0].SoC.cvalue == 50
        await write(device.DERCtlAC[0], WSetMod=1, WSet=-42_000, WSetEna=1)
        await until(lambda: site.battery.kw == -42, every_s=0.005)
        await asyncio.to_thread(device.DERMeasureAC[0].read)
        assert device.DERMeasureAC[0].W.cvalue == -42_000


@pytest.mark.parametrize(("base", "inverter"), [(0, 103), (50000, 113)])
async def test_the_turbine_is_read_and_curtailed_at_any_base(base, inverter):
    turbine = TurbineSpec(rated_kw=225, reaction_s=0, base=base, models=(inverter, 121, 123))
    async with Site(SiteSpec(turbine=turbine)) as site:
        site.turbine.blow(200)
        async with scanned(site.urls["wind"]) as device:
            assert device.models[inverter][0].W.cvalue == 200_000
            await write(device.controls[0], WMaxLimPct=20, WMaxLim_Ena=1)
            await until(lambda: site.turbine.kw == 45, every_s=0.005)


@pytest.mark.parametrize("model", [203, 213])
async def test_the_meter_shows_each_phase(model):
    async with Site(SiteSpec(meter=MeterSpec(models=(model,)))) as site:
        site.load.draw(46, lines=[1])
        async with scanned(site.urls["meter"]) as device:
            [meter] = device.models[model]
    assert (meter.W.cvalue, meter.WphA.cvalue, meter.WphB.cvalue) == (46_000, 0, 46_000)
    assert meter.AphB.cvalue == approx(200)
    assert meter.PhVphC.cvalue == approx(230, abs=1)
