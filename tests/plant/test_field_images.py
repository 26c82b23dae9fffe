"""Register images of devices from public reports. Each test is named for its image."""

import asyncio
import json

import pytest

from edgectl.plant.probe import probe
from edgectl.settings.plant import DeviceSettings
from tests.plant.bench import (
    Registers,
    Server,
    battery_at,
    from_image,
    hold,
    meter_at,
    running,
    wind_at,
    words,
)
from tests.support import SHARED, needs_shared

pytestmark = needs_shared
IMAGES = SHARED / "field" / "devices"


def image(name):
    return json.loads((IMAGES / f"{name}.json").read_text())


def test_every_image_has_its_test():
    names = {f"test_{path.stem.replace('-', '_')}" for path in IMAGES.glob("*.json")}
    assert names
    assert names <= globals().keys()


@pytest.mark.parametrize("settings", [{}, {"power_model": 160}])
async def test_fronius_gen24_hybrid(settings):
    case = image("fronius-gen24-hybrid")
    async with Server(from_image(case["registers"])) as server:
        hybrid = (await probe(DeviceSettings(modbus=server.url))).hybrid
        async with running(battery_at(server, max_kw=10, **settings), wind_at(server)) as plant:
            powers_kw = plant.wind.power_kw(), plant.battery.state().power_kw
    right = case["right"]
    assert {name: getattr(hybrid, name) for name in right} == pytest.approx(right, abs=0.001)
    assert powers_kw == pytest.approx((right["solar_kw"], right["battery_kw"]), abs=0.001)


async def test_gavazzi_em24_no_export_counter():
    case = image("gavazzi-em24-no-export-counter")
    async with Server(from_image(case["registers"])) as server:
        settings = meter_at(server, profile="gavazzi-em24")
        async with running(grid=settings) as plant:
            reading, right = plant.grid.reading(), case["right"]
            assert reading.power_kw == pytest.approx(right["power_kw"])
            assert reading.line_amps == pytest.approx(right["amps"])
            assert (plant.health()[0].export_kwh, plant.alerts()) == (right["export_kwh"], {})


@pytest.mark.parametrize("percent_reads_zero", [False, True])
async def test_sma_curtailment_flash(percent_reads_zero):
    case = image("sma-curtailment-flash")
    device = from_image(json.loads((IMAGES / case["registers"]).read_text())["registers"])
    if percent_reads_zero:
        device.after_write = lambda span: device.put(40348, [0])
    async with Server({case["unit_id"]: device}) as server:
        settings = wind_at(server, unit=case["unit_id"], rated_kw=3.6)
        async with running(wind=settings, restarted=True) as plant:
            for kw in (2, 1.5, None, 3) * 3:
                await hold(plant.wind.curtail, kw, 10)
            assert plant.wind.can_curtail
    assert {address for _, address, _ in device.writes} == {40348}
    assert device.content[40352] == case["right"]["40352 afterwards"]


@pytest.mark.parametrize("generator_profile", ["sunspec", "solaredge-storage"])
async def test_solaredge_storedge_charging(generator_profile):
    case, profile = image("solaredge-storedge-charging"), {"profile": "solaredge-storage"}
    async with Server(from_image(case["registers"])) as server:
        battery, roof = (
            battery_at(server, **profile),
            wind_at(server, profile=generator_profile, rated_kw=10),
        )
        async with running(battery, roof, meter_at(server, **profile)) as plant:
            await asyncio.sleep(30)
            state = plant.battery.state()
            assert {
                "battery_kw": state.power_kw,
                "soc_percent": state.soc_percent,
                "solar_kw": plant.wind.power_kw(),
                "grid_kw": plant.grid.reading().power_kw,
            } == pytest.approx(case["right"], abs=0.01)
            assert plant.alerts().keys() <= {"no revert timer"}


async def test_sungrow_sh_profile():
    case = image("sungrow-sh-profile")
    device = Registers(dict.fromkeys(range(4900, 13100), 0) | {13022: 500})
    async with Server(device) as server, running(battery_at(server, profile="sungrow-sh")) as plant:
        await hold(plant.battery.command, case["setpoint_kw"], 1)
        assert {address: device.content[int(address)] for address in case["right"]} == case["right"]


async def test_victron_gx():
    """The images lack register 870, the inverter's own power, without which neither can be told."""
    for case in image("victron-gx")["cases"]:
        device = from_image(case["registers"])
        right_kw = case["right"].get("power_kw", case["right"].get("ac_kw"))
        device.put(820, [0, 0, 0])
        device.put(870, words("i", -1000 * right_kw))
        async with Server({100: device}) as server:
            settings = battery_at(server, profile="victron-gx")
            async with running(settings) as plant:
                assert plant.battery.state().power_kw == pytest.approx(right_kw)
