"""Setting a station up in a real headless Chromium, against emulated hardware."""

import re
import tomllib
from contextlib import asynccontextmanager

from click.testing import CliRunner

from edgectl.cli import main
from edgectl.settings.station import load_station
from simulators import (
    BatterySpec,
    ChargerSpec,
    GeneratorSpec,
    HybridSpec,
    MeterSpec,
    Site,
    SiteSpec,
    Vehicle,
)
from tests.rig import MIDNIGHT_S, modbus, station_file, table
from tests.support import free_port, until
from tests.web.browser import PHONE, button, expect, fits
from tests.web.depot import on_thread
from tests.web.process import station_process

HOSTILE = "=1+1 <img src=x onerror=1> \"a\" 'b' \\n # [x]"
HARDWARE = SiteSpec(
    chargers=(
        ChargerSpec("GATE", password="the gate's secret"),
        ChargerSpec("YARD", outlets=2, version="2.0.1", password="the yard's secret"),
    ),
    generators=(GeneratorSpec(id="sun", kind="solar", rated_kw=10),),
    batteries=(BatterySpec(id="store", capacity_kwh=20, max_kw=8),),
    hybrids=(HybridSpec(parts=("sun", "store"), rated_kw=10),),
    meter=MeterSpec(),
    limit_kw=20,
)


@asynccontextmanager
async def empty_gateway(path):
    async with (
        Site(HARDWARE, start_s=MIDNIGHT_S) as site,
        station_process(path, f"127.0.0.1:{free_port()}") as operator,
    ):
        site.generators["sun"].offer(4)
        site.load.draw(7)
        yield site, operator


def fill(scope, values):
    for label, value in values.items():
        scope.get_by_label(label, exact=True).fill(str(value))


def save(scope, showing):
    button(scope, "Review").click()
    expect(scope.get_by_role("list", name="What changes").first).to_contain_text(showing)
    button(scope, "Save").click()
    expect(button(scope, "Save")).to_have_count(0)


def add_device(page, kind, address, reading, values):
    button(page, kind).click()
    dialog = page.get_by_role("dialog")
    fill(dialog, {"Modbus address": address} | values)
    expect(button(dialog, "Review")).to_be_disabled()
    button(dialog, "Test the device").click()
    expect(dialog.get_by_role("region", name="Live readings")).to_contain_text(reading)
    save(dialog, address)


def test_an_installer_goes_from_no_file_to_a_charging_site(page, tmp_path):
    path, ocpp = tmp_path / "station.toml", f"127.0.0.1:{free_port()}"
    with on_thread(lambda: empty_gateway(path), speed=10) as ((site, operator), run):
        page.goto(operator.url)
        page.get_by_label("Token").fill(operator.token)
        button(page, "Sign in").click()
        fill(page, {"Station id": "my depot", "Connection limit, kW": 20, "Currency": "EUR"})
        fill(page, {"Address for chargers": ocpp})
        button(page, "Review").click()
        expect(page.get_by_text("id: 'my depot' is not allowed here")).to_be_visible()
        fill(page, {"Station id": "depot"})
        save(page, "grid.limit_kw")

        expect(page.get_by_text(f"ws://{ocpp}/")).to_be_visible()
        run(dial(site, ocpp))
        for charger in ("GATE", "YARD"):
            button(page, f"Adopt: {charger}").click()
            expect(button(page, f"Edit: {charger}")).to_be_visible()
        button(page, "It reports 2 outlets: YARD").click()
        button(page, "Save").click()
        expect(button(page, "It reports 2 outlets: YARD")).to_have_count(0)
        button(page, "Edit: GATE").click()
        fill(dialog := page.get_by_role("dialog"), {"Display name": HOSTILE})
        expect(dialog.get_by_label("Password")).to_have_value("")
        save(dialog, HOSTILE)

        page.get_by_role("link", name="Next: Devices").click()
        add_device(page, "Meter", site.urls["meter"], "Power from the grid", {"Fallback, kW": 10})
        hybrid = {"Id": "roof", "Battery power, kW": 8}
        add_device(page, "Hybrid inverter", site.urls["store"], re.compile(r"Sun4\.0"), hybrid)

        page.get_by_role("link", name="Next: Tariff").click()
        for price, per_mwh in (("0.12", "120"), ("9", "9000")):
            fill(page, {"Price per kWh, before tax": price})
            save(page, per_mwh)
        expect(page.get_by_role("list", name="What changes")).to_contain_text("9000")
        button(page, "Undo").click()
        expect(page.get_by_label("Price per kWh, before tax")).to_have_value("0.12")

        run(charge(site))
        page.get_by_role("link", name="Overview").click()
        expect(page.get_by_role("heading", name=HOSTILE, exact=True)).to_be_visible()
        assert site.limits.excesses(longer_than_s=20) == []

        page.set_viewport_size(PHONE)
        page.get_by_role("link", name="Settings").click()
        for step in page.get_by_role("list", name="Steps").get_by_role("link").all():
            step.click()
            expect(step).to_have_attribute("aria-current", "step")
            assert fits(page)

    written = tomllib.loads(path.read_text())
    assert written["chargers"][0]["name"] == HOSTILE
    assert written["batteries"][0]["capacity_kwh"] == 20
    checked = CliRunner().invoke(main, ["check", str(path)])
    assert checked.exit_code == 0 and "a valid station file, with 3 outlets" in checked.output


async def dial(site, ocpp):
    site.connect(f"ws://{ocpp}")


async def charge(site):
    await site.ready()
    sessions = [site.plug(Vehicle(energy_kwh=100), charger) for charger in ("GATE", "YARD")]
    await until(lambda: all(each.kw > 6 for each in sessions), 300, 0.5)


BY_HAND = """\
chargers = [{ id = "CP1", max_kw = 11, outlets = 3, outlet_names = ["a\\nb", "c", "d"] }]
grid.limit_kw = 30
prices = { file = "prices.csv", column = "cost", unit = "EUR/kWh" }
tariff.periods = [{ fee_per_mwh = 5, days = ["Sat", "SUN"] }]
"""
ROOF = {"id": "roof", "kind": "solar", "rated_kw": 5, "modbus": modbus()}


def review(scope):
    button(scope, "Review").click()
    expect(button(scope, "Save")).to_be_enabled()
    return scope.get_by_role("list", name="What changes").first


def test_the_forms_leave_nothing_behind_of_what_was_written_by_hand(page, tmp_path):
    (tmp_path / "prices.csv").write_text("time,cost\n2026-03-02T00:00Z,1\n2026-03-02T01:00Z,2\n")
    own = table("generators.forecast", url=f"http://127.0.0.1:{free_port()}/", column="sun")
    circuit = table("[circuits]", id="constructor", fuse_a=32, fallback_a=20)
    circuit += table("circuits.meter", modbus=modbus())
    path = station_file(tmp_path, table("[generators]", **ROOF), own, circuit)
    path.write_text(BY_HAND + path.read_text())
    listen, dialog = load_station(path).web.listen, page.get_by_role("dialog")
    with on_thread(lambda: station_process(path, listen, "depot"), speed=1) as (operator, _):
        page.goto(f"{operator.url}#token={operator.token}")
        page.get_by_role("link", name="Settings").click()
        page.get_by_role("link", name="Next: Chargers").click()
        button(page, "Edit: CP1").click()
        fill(dialog, {"Outlets": 2})
        save(dialog, "outlet_names")

        page.get_by_role("link", name="Next: Devices").click()
        button(page, "Remove: constructor meter").click()
        button(dialog, "Save").click()
        expect(button(page, "Remove: constructor meter")).to_have_count(0)

        page.get_by_role("link", name="Next: Tariff").click()
        fill(page, {"Price per kWh, before tax": "0.2"})
        save(page, "prices.unit")
        button(page, "Edit: 00:00 – 24:00").click()
        dialog.get_by_label("Fri").check()
        save(dialog, "fri, sat, sun")

        page.get_by_role("link", name="Next: Forecasts").click()
        page.get_by_role("combobox").select_option(label="Solcast")
        fill(page, {"Resource id of the site": "abc", "API key": "key"})
        expect(review(page)).to_contain_text("forecast.column")

        path.write_text(f"tags = 5\n{(text := path.read_text())}")
        page.get_by_role("link", name="Next: Tags").click()
        page.reload()
        expect(page.get_by_text("This part of the file cannot be shown")).to_be_visible()
    written = tomllib.loads(text)
    assert written["chargers"][0]["outlet_names"] == ["a\nb", "c"]
    assert written["prices"] == {"fixed_per_mwh": 200}
