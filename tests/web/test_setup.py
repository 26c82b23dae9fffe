"""The first run, and changes of a running station's file, through the API."""

import asyncio
import socket
from contextlib import asynccontextmanager

import pytest
from click.testing import CliRunner

from edgectl.cli import main
from edgectl.cli.simulate import site_spec
from edgectl.cli.station import StationProcess
from edgectl.control.policies import POLICY_NAMES
from edgectl.errors import InputError
from edgectl.settings.station import load_station
from edgectl.station.modbus_devices import plant_of
from simulators import ChargerSpec, Site, SiteSpec, Vehicle
from tests.rig import MIDNIGHT_S, battery, chargers, station_file, table
from tests.support import free_port, until
from tests.web.process import station_process

GRID = table("grid", limit_kw=30)


def address():
    return f"127.0.0.1:{free_port()}"


def connection(ocpp):
    return {"id": "depot", "grid": {"limit_kw": 30}, "ocpp": {"listen": ocpp}}


@asynccontextmanager
async def running(path):
    settings = load_station(path)
    async with (
        Site(site_spec(settings), start_s=MIDNIGHT_S) as site,
        station_process(path, settings.web.listen, "depot") as operator,
    ):
        site.connect(f"ws://{settings.ocpp.listen}")
        await site.ready()
        yield site, operator


async def test_the_first_run_makes_a_file_and_goes_on_as_its_station(tmp_path):
    path, ocpp = tmp_path / "station.toml", address()
    async with station_process(path, address()) as operator:
        link = CliRunner().invoke(main, ["dashboard", str(path)]).output
        assert link == f"{operator.url}#token={operator.token}\n"
        assert (await operator.http.get(f"{operator.url}healthz")).status == 503
        assert (await operator.get("settings"))["is_first_run"]
        await operator.change(connection(ocpp))
        assert (await operator.get("status"))["station"] == "depot"
        assert (await operator.http.get(f"{operator.url}healthz")).status == 200
    assert load_station(path).chargers == ()
    path.unlink()
    with pytest.raises(InputError, match="no such file"):
        async with station_process(path, address()):
            pass


@pytest.mark.parametrize("policy", POLICY_NAMES)
async def test_a_station_runs_before_it_has_a_charger(tmp_path, policy):
    path = station_file(tmp_path, GRID, battery(), table("prices", fixed_per_mwh=1), policy=policy)
    path.write_text(f"chargers = []\n{path.read_text()}")
    async with running(path) as (_, operator):
        await asyncio.sleep(30)
        assert (await operator.get("status"))["alerts"] == []


async def test_a_first_run_that_cannot_start_is_offered_again_even_after_a_restart(tmp_path):
    path = tmp_path / "station.toml"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        async with station_process(path, address()) as operator:
            patch = connection(f"127.0.0.1:{taken.getsockname()[1]}")
            status, answer = await operator.ask("PATCH", "settings", patch)
    assert status == 422 and "cannot listen for chargers" in answer["detail"]
    async with station_process(path, address()) as operator:
        await operator.change(connection(address()))


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
async def test_an_unknown_charger_is_adopted_with_its_password_and_so_is_a_tag(tmp_path, version):
    path, ocpp = tmp_path / "station.toml", address()
    spec = SiteSpec(chargers=(ChargerSpec("NEW", version=version, password="its own secret"),))
    async with Site(spec, start_s=MIDNIGHT_S) as site, station_process(path, address()) as operator:
        await operator.change(connection(ocpp) | {"tags": {"OTHER": {}}})
        site.connect(f"ws://{ocpp}")
        await operator.until(lambda status: status["refused"])
        answer = await operator.change({"chargers": {"NEW": {"max_kw": 11}}})
        assert {"key": "chargers.NEW.password", "old": None, "new": True} in answer["differences"]
        await site.ready()
        refused = site.plug(Vehicle(tag="CARD"))
        [tag] = await operator.until(lambda status: status["refused_tags"])
        await operator.change({"tags": {tag["tag"]: {"name": "Visitors"}}})
        site.unplug(refused)
        await operator.until(lambda status: status["outlets"][0]["status"] == "Available")
        session = site.plug(Vehicle(tag="CARD"))
        await until(lambda: session.kw > 10, 300)
        seen = [await operator.get(route) for route in ("settings", "status", "support")]
    assert "its own secret" not in str(seen)
    assert load_station(path).chargers[0].password.reveal() == "its own secret"


async def test_a_change_is_previewed_applied_and_undone(tmp_path):
    path = station_file(tmp_path, GRID, chargers(1))
    original, patch = path.read_bytes(), {"grid": {"limit_kw": 6}}
    async with running(path) as (site, operator):
        session = site.plug(Vehicle(energy_kwh=1000))
        _, preview = await operator.ask("PATCH", "settings?dry_run=true", patch)
        assert preview["differences"] == [{"key": "grid.limit_kw", "old": 30, "new": 6}]
        assert path.read_bytes() == original
        assert await operator.change(patch) == preview
        await until(lambda: 5 < session.kw <= 6)
        undo = (await operator.get("settings"))["undo"]
        assert undo == [{"key": "grid.limit_kw", "old": 6, "new": 30}]
        assert await operator.ask("POST", "settings/undo") == (200, preview | {"differences": undo})
        await until(lambda: session.kw > 10)
        assert path.read_bytes() == original
        assert (await operator.ask("POST", "settings/undo"))[0] == 409


async def test_an_edit_by_hand_is_neither_overwritten_nor_undone(tmp_path):
    path = station_file(tmp_path, GRID, chargers(1))
    async with running(path) as (_, operator):
        await operator.change({"latitude": 1})
        revision = (await operator.get("settings"))["revision"]
        edited = path.with_name("edited")
        edited.write_text(text := path.read_text() + "# by hand\n")
        edited.replace(path)
        stale = await operator.ask("PATCH", f"settings?revision={revision}", {"latitude": 2})
        assert (stale[0], (await operator.ask("POST", "settings/undo"))[0]) == (409, 409)
        assert path.read_text() == text


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0..1"])
async def test_a_change_that_cannot_start_is_taken_back(tmp_path, host):
    path = station_file(tmp_path, GRID, chargers(1))
    original = path.read_bytes()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        patch = {"ocpp": {"listen": f"{host}:{taken.getsockname()[1]}", "allow_anonymous": True}}
        async with running(path) as (_, operator):
            status, answer = await operator.ask("PATCH", "settings", patch)
            assert status == 422 and "ocpp.listen" in answer["detail"]
            assert path.read_bytes() == original
            assert (await operator.get("settings"))["undo"] is None
            now = await operator.until(lambda status: status["outlets"][0]["online"] and status)
            assert "settings" not in [alert["source"] for alert in now["alerts"]]


async def test_a_change_that_meets_a_fault_in_edgectl_is_taken_back(tmp_path, monkeypatch, caplog):
    def faulty(settings, connections):
        assert settings.latitude is None
        return plant_of(settings, connections)

    monkeypatch.setattr("edgectl.station.station.plant_of", faulty)
    path = station_file(tmp_path, GRID, chargers(1))
    original = path.read_bytes()
    async with station_process(path, load_station(path).web.listen, "depot") as operator:
        status, answer = await operator.ask("PATCH", "settings", {"latitude": 1})
        assert status == 422 and "AssertionError" in answer["detail"]
        assert path.read_bytes() == original
        await operator.change({"longitude": 1})


async def test_a_stop_while_the_first_run_is_saved_leaves_a_station_that_starts(
    tmp_path, monkeypatch
):
    path, start = tmp_path / "station.toml", StationProcess.start

    def stop_on_the_way(process, settings):
        if path.exists():
            process.reloads.close()
        return start(process, settings)

    monkeypatch.setattr(StationProcess, "start", stop_on_the_way)
    async with station_process(path, address()) as operator:
        await operator.change(connection(address()))
    assert load_station(path).id == "depot"


async def test_a_device_is_tested_over_the_link_that_the_station_has(tmp_path, caplog):
    caplog.set_level("DEBUG", "edgectl.plant.link")
    path = station_file(tmp_path, GRID, battery(), chargers(1))
    async with running(path) as (site, operator):
        caplog.clear()
        device = {"modbus": site.urls["battery"], "role": "battery"}
        status, readings = await operator.ask("POST", "settings/probe", device)
        assert status == 200
        assert readings["soc_percent"] == pytest.approx(site.battery.soc_percent, abs=1)
        assert not [line for line in caplog.messages if "connected" in line]
        status, answer = await operator.ask("POST", "settings/probe", {"modbus": "nonsense"})
        assert status == 422 and "not a Modbus address" in answer["detail"]
        nobody = {"modbus": f"tcp://{address()}"}
        assert (await operator.ask("POST", "settings/probe", nobody))[0] == 502


ROUTES = [
    ("PATCH", "settings", {"id": "mine", "grid": {"limit_kw": 1}}),
    ("POST", "settings/undo", None),
    ("POST", "settings/probe", {"modbus": "tcp://127.0.0.1:0"}),
]


@pytest.mark.parametrize("is_first_run", [True, False])
async def test_nothing_is_shown_or_changed_without_the_token_or_from_another_site(
    tmp_path, is_first_run
):
    path, listen, reader = tmp_path / "station.toml", address(), "r" * 16
    text = f'id = "a"\ngrid.limit_kw = 9\nchargers = []\nocpp.listen = "{address()}"\n'
    text += table("web", listen=listen, read_token=reader)
    if not is_first_run:
        path.write_text(text)
    intruders = [
        {"Authorization": ""},
        {"Authorization": f"Bearer {reader}"},
        {"Origin": "http://elsewhere.example"},
        {"Sec-Fetch-Site": "same-site"},
    ]
    async with station_process(path, listen) as operator:
        for route in (*ROUTES, ("GET", "settings", None)):
            for headers in intruders:
                assert (await operator.ask(*route, **headers))[0] in (401, 403)
    assert not path.exists() if is_first_run else path.read_text() == text


async def test_editing_can_be_switched_off(tmp_path):
    path = station_file(tmp_path, GRID, chargers(1))
    path.write_text(path.read_text().replace("[web]\n", "[web]\nediting = false\n"))
    async with running(path) as (_, operator):
        assert (await operator.get("settings"))["access"] == "switched-off"
        for route in ROUTES:
            status, answer = await operator.ask(*route)
            assert status == 403 and "web.editing" in answer["detail"]
