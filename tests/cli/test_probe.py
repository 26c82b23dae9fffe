import asyncio
import json

import pytest
from click.testing import CliRunner

from edgectl.cli import main
from tests.plant.bench import Registers, Server, Storage, SunSpec, from_image, meter, words
from tests.support import SHARED, free_port, needs_shared

pytestmark = pytest.mark.real_time


async def probe(units, *options):
    async with Server(units) as server:
        return await asyncio.to_thread(
            CliRunner().invoke, main, ["probe", str(server.url), *options]
        )


@needs_shared
@pytest.mark.parametrize("path", sorted(SHARED.glob("field/sunspec/*.json")), ids=lambda p: p.stem)
async def test_a_captured_device_gives_the_expected_values(path):
    image = json.loads(path.read_text())
    device = from_image(image["registers"])
    unit, expected = image["unit_id"], image["expect"]
    found = json.loads((await probe({unit: device}, "--unit", str(unit), "--json")).stdout)
    assert found["manufacturer"] == expected["manufacturer"].strip()
    assert found["model"] == expected["model"].strip()
    assert found["sunspec_models"] == expected["chain_model_ids"]
    assert found["power_kw"] == (expected["power_w"] and pytest.approx(expected["power_w"] / 1000))
    assert found["soc_percent"] == expected["soc_percent"]
    assert found["export_kwh"] == pytest.approx(expected["energy_wh"] / 1000)
    assert not device.writes


async def test_it_says_what_a_device_is_and_which_sign_to_expect():
    assert (await probe(Storage())).stdout.splitlines() == [
        "Device           Bench B1 (battery)",
        "SunSpec models   1, 701, 704, 713",
        "Commands         through model 704, with a revert timer",
        "Power            0.000 kW (must be positive while discharging, from model 701)",
        "State of charge  50.0 %",
        "Check: unsure    Too little power flows to check its scale",
    ]


async def test_a_wrong_scale_is_pointed_out():
    points = {
        f"{name}{line}": value
        for line in "ABC"
        for name, value in (("Aph", 1), ("PhVph", 230), ("Wph", 230))
    }
    output = (await probe(meter(6900, A_SF=0, V_SF=0, **points))).stdout
    assert "WRONG     The phases add up to 0.69 kW, not 6.90" in output
    assert "WRONG     Voltage times current is 0.69 kVA" in output


async def test_a_device_with_no_power_model_is_still_named():
    found = json.loads((await probe(SunSpec(), "--json")).stdout)
    assert (found["model"], found["sunspec_models"], found["power_kw"]) == ("B1", [1], None)


async def test_a_profile_of_the_users_own_is_read_and_called_untested(tmp_path):
    (path := tmp_path / "mine.toml").write_text("""
        manufacturer = "Acme"
        model = "M1"
        kind = "meter"
        unit = 9
        word_order = "low-first"
        read.power_kw = { address = 4, type = "int32", scale = 0.01 }
    """)
    units = {9: Registers(enumerate(reversed(words("i", -1234)), 4))}
    output = (await probe(units, "--profile", str(path))).stdout
    assert "-12.340 kW" in output
    assert "untested on hardware" in output
    found = json.loads((await probe(units, "--profile", str(path), "--json", "--invert")).stdout)
    assert (found["power_kw"], found["sunspec_models"], found["soc_percent"]) == (12.34, None, None)


async def test_a_wrong_unit_or_profile_fails_with_a_hint():
    result = await probe(meter(), "--unit", "2", "--timeout-seconds", "0.05")
    assert (result.exit_code, "--unit" in result.stderr) == (1, True)
    result = await probe(meter(), "--profile", "janitza-umg")
    assert (result.exit_code, "illegal address" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["192.0.2.1"], 2, "URL: '192.0.2.1' is not a Modbus address. Write \"tcp://"),
        (["{url}", "--profile", "sdm630"], 2, "Did you mean 'eastron-sdm630'?"),
        (["{url}", "--profile", "none.toml"], 2, "none.toml: there is no such file"),
        (["{url}"], 1, "connection refused"),
    ],
)
def test_what_cannot_be_probed_gets_one_message(arguments, code, message):
    url = f"tcp://127.0.0.1:{free_port()}"
    result = CliRunner().invoke(main, ["probe", *(each.format(url=url) for each in arguments)])
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (code, "", 1)
    assert message in result.stderr


async def test_an_inverter_that_may_hide_a_battery_is_pointed_to_its_makers_profile():
    device = SunSpec((103, {"W": -3000, "W_SF": 0}))
    device[1, "Mn"] = "SolarEdge "
    shown = (await probe(device)).stdout
    assert "use solaredge-storage" in shown
    assert "`invert`" not in shown
