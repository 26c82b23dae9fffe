import json
import socket
from typing import get_args

import pytest
import trustme
from click.testing import CliRunner
from pytest import approx

from edgectl.cli import main
from edgectl.cli.simulate import site_spec
from edgectl.cli.simulate.buildings import building_sizes_kw
from edgectl.cli.simulate.hardware import url_for
from edgectl.settings.station import load_station
from simulators.faults import FaultKind
from simulators.quirks import ChargerQuirk, DeviceQuirk
from tests.rig import battery, chargers, meter, station_file, table, wind
from tests.support import ROOT, free_port

GRID = table("grid", limit_kw=50, fallback_kw=22)


def simulate(path, *options, script=None):
    if script is not None:
        (path.parent / "script.toml").write_text(script)
        options = *options, "--script", str(path.parent / "script.toml")
    return CliRunner().invoke(main, ["simulate", str(path), "--seconds", "0.05", *options])


def events(path, *options, script=None):
    result = simulate(path, "--json", *options, script=script)
    assert result.exit_code == 0, result.output
    return {line["event"]: line for line in map(json.loads, result.stdout.splitlines())}


def test_by_default_there_is_wind_and_load(tmp_path):
    result = simulate(station_file(tmp_path, GRID, meter(), wind(), battery(), chargers(2)))
    assert result.exit_code == 0
    for expected in (
        "2 outlets",
        "battery: tcp://",
        "synthetic",
        "online 0/2",
        "wind 13.3 of 13.3 kW",
    ):
        assert expected in result.stdout


def test_full_load_fills_every_outlet_with_a_listed_tag(tmp_path):
    path = station_file(tmp_path, GRID, wind(), chargers(2, outlets=2), table("[tags]", id="FLEET"))
    state = events(path, "--full-load")["state"]
    assert [outlet["status"] for outlet in state["outlets"]] == ["Preparing"] * 4
    assert (state["wind"]["power_kw"], state["battery"]) == (0, None)


def test_a_script_stages_vehicles_wind_and_load_and_excesses_are_reported(tmp_path):
    script = """
        wind = [[0, 10]]
        load = [[0, 75]]
        visits = [{ at_s = 0, charger = "CP2", vehicle = { id = "van", energy_kwh = 5 } }]
        faults = [{ kind = "frozen", target = "wind", length_s = 5 }]
        charger_quirks.CP1 = ["energy-only"]
        device_quirks.wind = "night-sentinel"
    """
    said = events(station_file(tmp_path, GRID, wind(), chargers(2)), script=script)
    assert said["state"]["grid"]["power_kw"] == approx(65)
    assert [(each["vehicle"], each["charger"]) for each in said["totals"]["sessions"]] == [
        ("van", "CP2")
    ]
    assert [(each["limit"], each["size"]) for each in said["totals"]["excesses"]] == [("grid", 15)]


def tree_file(tmp_path):
    def address():
        return f"tcp://127.0.0.1:{free_port()}"

    return station_file(
        tmp_path,
        GRID,
        meter(),
        chargers(1),
        table("[circuits]", id="annex", fuse_a=32, fallback_a=22),
        table("circuits.meter", modbus=address()),
        table("[circuits]", id="shed", fuse_a=20, parent="annex"),
        table("circuits.meter", modbus=address()),
        *(
            table("[generators]", id=name, kind="solar", rated_kw=10, modbus=address(), circuit=on)
            for name, on in (("roof", "annex"), ("carport", "shed"))
        ),
        *(
            table("[batteries]", id=name, capacity_kwh=kwh, max_kw=5, modbus=address(), **window)
            for name, kwh, window in (("east", 10, {}), ("west", 30, {"min_soc_percent": 40}))
        ),
    )


def test_a_script_sets_one_generator_and_building_and_the_rest_stay_synthetic(tmp_path):
    script = """
        generation.roof = [[0, 4]]
        loads.shed = [[0, 2]]
        device_quirks."annex meter" = ["reversed-sign"]
        faults = [{ kind = "frozen", target = "shed meter" }]
    """
    state = events(tree_file(tmp_path), "--hour", "12", script=script)["state"]
    assert {name: each["power_kw"] for name, each in state["generators"].items()} == approx(
        {"roof": 4, "carport": 9}
    )
    assert (state["solar"]["power_kw"], state["wind"]) == (approx(13), None)
    assert (state["batteries"]["west"]["soc_percent"], state["battery"]["soc_percent"]) == (70, 65)
    assert state["circuits"]["shed"]["power_kw"] == approx(2 - 9)
    assert state["circuits"]["annex"]["load_kw"] == approx(0.4 * 1.725)


def test_solar_inverters_sleep_at_night(tmp_path):
    assert "roof asleep | carport asleep" in simulate(tree_file(tmp_path), "--hour", "23").stdout


def test_synthetic_buildings_fit_what_the_fallbacks_leave(tmp_path):
    sizes_kw = building_sizes_kw(load_station(tree_file(tmp_path)))
    assert sizes_kw == approx({None: 14, "annex": 1.725, "shed": 1.725})


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ('faults = [{ kind = "dorp", target = "CP1" }]', ["faults[0].kind", "drop"]),
        ('faults = [{ kind = "drop", target = "CP9" }]', ["faults[0].target", "CP1"]),
        ('faults = [{ kind = "clock_jump", target = "meter" }]', ["meter cannot suffer"]),
        ('faults = [{ kind = "drop", target = "CP1", start_s = -1 }]', ["faults[0].start_s"]),
        ('visits = [{ at_s = 0, charger = "CP1", outlet = 2 }]', ["visits[0].outlet"]),
        ('visits = [{ at_s = 0, charger = "CP9" }]', ["visits[0].charger"]),
        ("visits = [{ at_s = 0, vehicle = { phases = 4 } }]", ["vehicle.phases"]),
        ('charger_quirks.CP1 = ["energy_onyl"]', ["energy-only"]),
        ("charger_quirks.CP9 = []", ["CP9"]),
        ("device_quirks.battery = []", ["no such device"]),
        ("wind = [[0, 5]]", ["no turbine"]),
        ("generation.roof = []", ["generation.roof", "no such generator"]),
        ("loads.annex = []", ["loads.annex", "no such circuit"]),
        ("fualts = []", ["faults"]),
    ],
)
def test_a_wrong_script_gets_one_message(tmp_path, script, words):
    result = simulate(station_file(tmp_path, GRID, meter(), chargers(1)), script=script)
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert all(word in result.stderr for word in ("script.toml", *words))


@pytest.mark.parametrize(
    ("tables", "ocpp", "words"),
    [
        ([battery(power_model=714)], {}, "battery.power_model"),
        ([], {"listen": "127.0.0.1:0"}, "ocpp.listen"),
    ],
)
def test_what_cannot_be_emulated_is_named(tmp_path, tables, ocpp, words):
    result = simulate(station_file(tmp_path, GRID, chargers(1), *tables, **ocpp))
    assert result.exit_code == 2
    assert words in result.stderr


def test_a_port_in_use_is_a_failure_with_a_remedy(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        url = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        path = station_file(tmp_path, GRID, chargers(1), table("wind", modbus=url, rated_kw=5))
        result = simulate(path)
    assert result.exit_code == 1
    assert "already in use" in result.stderr


def test_wiring_and_versions_come_from_the_file(tmp_path):
    tables = [
        table("[circuits]", id="garage", fuse_a=32),
        table("[chargers]", id="A", max_kw=3.7, phases=1, rotation="L3L1L2", circuit="garage"),
        table("[chargers]", id="B", max_kw=50, current="dc", protocol="2.0.1", password="sesame"),
    ]
    first, second = site_spec(load_station(station_file(tmp_path, GRID, *tables))).chargers
    assert (first.lines, first.circuit, first.version) == ((2,), "garage", "1.6")
    assert (second.dc, second.min_a, second.version, second.password) == (
        True,
        0,
        "2.0.1",
        "sesame",
    )


def test_each_charger_dials_by_its_security_profile(tmp_path):
    issued = trustme.CA().issue_cert("gateway.example").private_key_and_cert_chain_pem
    for name in ("station.pem", "C.pem"):
        issued.write_to_path(tmp_path / name)
    plain, secure = free_port(), free_port()
    files = dict.fromkeys(("certificate", "key", "client_ca"), "station.pem")
    tables = [table("ocpp.tls", listen=f"0.0.0.0:{secure}", **files), GRID] + [
        table("[chargers]", id=name, max_kw=11, password="sesame", security_profile=n)
        for n, name in enumerate("ABC", 1)
    ]
    path = station_file(tmp_path, *tables, listen=f"[::]:{plain}")
    settings = load_station(path)
    specs = site_spec(settings, tmp_path).chargers
    urls = [f"ws://[::1]:{plain}/ocpp", *[f"wss://127.0.0.1:{secure}/ocpp"] * 2]
    assert [url_for(spec, settings.ocpp) for spec in specs] == urls
    assert [bool(spec.tls and spec.tls.certificate) for spec in specs] == [False, False, True]
    assert "--certificates" in simulate(path).stderr
    (tmp_path / "C.pem").write_text("no certificate")
    assert "C.pem" in simulate(path, "--certificates", str(tmp_path)).stderr


def test_the_manual_names_every_quirk_and_fault_and_its_script_runs(tmp_path):
    manual = (ROOT / "docs/simulators.md").read_text()
    names = [name for kind in (ChargerQuirk, DeviceQuirk, FaultKind) for name in get_args(kind)]
    assert [name for name in names if f"`{name}`" not in manual] == []
    script = manual.split("```toml")[1].split("```")[0]
    said = events(station_file(tmp_path, GRID, wind(rated_kw=200), chargers(1)), script=script)
    assert said["state"]["grid"]["power_kw"] == approx(15 - 120)
