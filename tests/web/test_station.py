"""A station's API, with each action followed through to the emulated charger."""

import asyncio
import csv
import io
import re
import stat
from contextlib import asynccontextmanager
from urllib.parse import quote

import aiohttp
import jsonschema_rs
import pytest
import segno
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from edgectl.cli import main
from simulators.faults import Fault
from simulators.visits import Vehicle
from tests.rig import modbus, table
from tests.support import ROOT, until
from tests.web.depot import MARKUP, ODD_ID, running_depot, site_tree, with_power, write_station

CP1 = "outlets/CP1/1"
ODD = f"outlets/{quote(ODD_ID, safe='')}/2"
BOTH_VERSIONS = pytest.mark.parametrize(
    ("path", "place"), [(CP1, ("CP1", 1)), (ODD, (ODD_ID, 2))], ids=["1.6", "2.0.1"]
)


@asynccontextmanager
async def depot_with_client(folder, more="", **options):
    """Each answer is also held against the OpenAPI document."""
    async with (
        running_depot(folder, more, **options) as depot,
        aiohttp.ClientSession(depot.served.url) as http,
    ):
        document = await (await http.get("/api/v1/openapi.json")).json()

        async def call(method, path, body=None, token=depot.served.token):
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            path = path if path.startswith("/") else f"/api/v1/{path}"
            response = await http.request(method, path, json=body, headers=headers)
            if "json" not in response.content_type:
                return response.status, await response.text()
            check_against(document, response, answer := await response.json())
            return response.status, answer

        async def get(path, **token):
            status, answer = await call("GET", path, **token)
            assert status == 200, answer
            return answer

        depot.call, depot.get, depot.document = call, get, document
        yield depot


def check_against(document, response, answer):
    [answers] = [
        methods[response.method.lower()]["responses"]
        for path, methods in document["paths"].items()
        if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", path), response.url.path)
    ]
    described = answers.get(str(response.status), answers["default"])
    schema = described["content"][response.content_type]["schema"]
    jsonschema_rs.validate(schema | {"components": document["components"]}, answer)


@pytest.fixture
async def depot(tmp_path):
    async with depot_with_client(tmp_path) as depot:
        yield depot


async def driver_key(depot, path=CP1):
    return (await depot.get(f"{path}/driver-link"))["url"].partition("#")[2]


async def test_the_status_has_live_values_and_null_for_what_is_absent(depot):
    await depot.plug()
    await asyncio.sleep(120)
    status = await depot.get("status", token=None)
    charging, idle, _ = status["outlets"]
    assert (status["station"], status["grant_kw"], status["price_per_mwh"]) == ("depot", 50, 200)
    assert (status["wind"], status["battery"], idle["session"]) == (None, None, None)
    assert (charging["status"], charging["power_kw"]) == ("Charging", pytest.approx(11, abs=0.2))
    assert charging["session"]["energy_kwh"] > 0.2
    assert status["chargers"][0]["vendor"] == MARKUP
    assert await depot.get("/healthz", token=None) == {"healthy": True}


async def test_a_stalled_guard_is_unhealthy(depot, monkeypatch):
    monkeypatch.setattr(depot.station, "healthy", lambda: False)
    assert (await depot.call("GET", "/healthz"))[0] == 503


async def test_a_dead_device_and_an_unknown_charger_show_in_the_status(tmp_path):
    async with depot_with_client(tmp_path, plant=True) as depot, aiohttp.ClientSession() as http:
        depot.site.inject(Fault("drop", "wind"))
        with pytest.raises(aiohttp.WSServerHandshakeError):
            await http.ws_connect(
                f"ws://127.0.0.1:{depot.station.charge_points.port}/stranger", protocols=["ocpp1.6"]
            )
        await asyncio.sleep(60)
        status = await depot.get("status")
        assert {each["name"]: each["online"] for each in status["devices"]} == {
            "battery": True,
            "wind": False,
        }
        assert status["wind"]["power_kw"] is None
        assert "wind" in [alert["source"] for alert in status["alerts"]]
        assert [each["id"] for each in status["refused"]] == ["stranger"]
        metrics = await depot.get("/metrics")
        assert 'edgectl_device_online{device="wind",station="depot"} 0.0' in metrics
        assert "edgectl_wind_power_watts{" not in metrics


async def test_no_write_is_open_to_a_reader_a_driver_or_nobody(tmp_path):
    async with depot_with_client(tmp_path, 'web.read_token = "for-readers-alone"') as depot:
        key = await driver_key(depot)
        routes = [
            (method, re.sub(r"\{\w+\}", "1", path.replace("{charger}", "CP1")))
            for path, methods in depot.document["paths"].items()
            for method in methods
            if path not in ("/api/v1/driver", "/api/v1/driver/wish")
        ]
        assert len(routes) > 10
        for method, path in routes:
            assert (await depot.call(method, path, token=key))[0] == 403, path
            if method != "get" or re.search("driver-link|log-levels|traces|support|wishes", path):
                assert (await depot.call(method, path, token=None))[0] == 401, path
                assert (await depot.call(method, path, token="for-readers-alone"))[0] == 403, path
        assert await depot.get("status", token="for-readers-alone")


@BOTH_VERSIONS
async def test_pause_holds_the_vehicle_until_it_is_lifted(depot, path, place):
    session = await depot.plug(*place)
    assert (await depot.call("PUT", f"{path}/mode", {"mode": "pause"}))[0] == 204
    await until(lambda: session.kw == 0, 20)
    await asyncio.sleep(700)
    assert session.kw == 0
    await depot.call("PUT", f"{path}/mode", {"mode": "auto"})
    await until(lambda: session.kw > 10, 60)


async def test_a_demand_waits_for_cheap_power_and_a_boost_does_not(depot):
    session = await depot.plug()
    demand = {"energy_kwh": 20, "departure": "2026-03-03T07:30"}
    assert (await depot.call("PUT", f"{CP1}/demand", demand))[0] == 204
    await until(lambda: session.kw == 0, 900, 1)
    outlet = (await depot.get("status"))["outlets"][0]
    assert outlet["session"]["departure"] == "2026-03-03T07:30:00+01:00"
    assert outlet["why"].startswith("waiting for cheaper power at 0")
    busiest = max((await depot.get("plan"))["steps"], key=lambda step: step["charging_kw"])
    assert "2026-03-03T02" <= busiest["time"] < "2026-03-03T06"
    await depot.call("PUT", f"{CP1}/mode", {"mode": "boost"})
    await until(lambda: session.kw > 10, 60)


@BOTH_VERSIONS
async def test_start_stop_and_unlock_reach_the_charger(depot, path, place):
    session = depot.site.plug(Vehicle(tag=None), *place)
    await asyncio.sleep(5)
    assert await depot.call("POST", f"{path}/start", {"tag": "GUEST"}) == (204, "")
    await until(lambda: session.kw > 10, 120)
    assert (await depot.call("POST", f"{path}/start", {"tag": "GUEST"}))[0] == 409
    assert await depot.call("POST", f"{path}/stop") == (204, "")
    await until(lambda: not depot.station.journal.sessions.running)
    await until(lambda: session.kw == 0)
    [stored] = await depot.get("sessions")
    assert (stored["tag"], stored["running"]) == ("GUEST", False)
    assert await depot.call("POST", f"{path}/unlock") == (204, "")


async def test_a_reset_restarts_the_charger_and_an_absent_one_cannot_be_told(depot):
    assert await depot.call("POST", "chargers/CP1/reset", {"hard": True}) == (204, "")
    await until(lambda: not depot.site.chargers["CP1"].online)
    await asyncio.sleep(1)
    status, problem = await depot.call("POST", f"{CP1}/unlock")
    assert (status, problem["detail"]) == (409, "That was not done: the charger is offline.")


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("outlets/CP9/1/mode", {"mode": "pause"}, 404, "CP9"),
        ("outlets/CP1/2/mode", {"mode": "pause"}, 404, "outlet 2"),
        (f"{ODD}/mode", {"mode": "pause"}, 409, "No session"),
        (f"{CP1}/mode", {"mode": "pause", "session": "0"}, 409, "is over"),
        (f"{CP1}/mode", {"mode": "turbo"}, 422, "$.mode"),
        (f"{CP1}/demand", {"energy_kwh": -1}, 422, "$.energy_kwh"),
        (f"{CP1}/demand", {"energy": 5}, 422, "unknown field"),
        (f"{CP1}/demand", {"departure": "0001-01-01T00:00:00"}, 422, "has passed"),
        (f"{CP1}/demand", {"departure": "9999-12-31T23:59:59-12:00"}, 422, "14 days"),
        (f"{CP1}/demand", {"departure": "tomorrow"}, 422, "2026-03-03T07:30"),
    ],
)
async def test_a_wrong_order_is_explained_and_changes_nothing(depot, path, body, status, words):
    await depot.plug()
    answered, problem = await depot.call("PUT", path, body)
    assert (answered, words in problem["detail"]) == (status, True), problem
    session = (await depot.get("status"))["outlets"][0]["session"]
    assert (session["mode"], session["source"]) == ("auto", None)


async def test_a_driver_changes_only_the_session_at_that_outlet(depot):
    mine, other = await depot.plug(tag="MY-SECRET-TAG"), await depot.plug(ODD_ID, 2)
    key, others_key = await driver_key(depot), await driver_key(depot, ODD)
    seen, theirs = await depot.get("driver", token=key), await depot.get("driver", token=others_key)
    assert "MY-SECRET-TAG" not in str(seen) and ODD_ID not in str(seen)
    wish = {"energy_kwh": 1, "session": theirs["session"]["id"]}
    assert (await depot.call("PUT", "driver", wish, key))[0] == 409
    wish["session"] = seen["session"]["id"]
    assert (await depot.call("PUT", "driver", wish, key))[0] == 204
    await until(lambda: mine.kw == 0, 900, 1)
    assert (mine.energy_kwh, other.kw > 10) == (pytest.approx(1, abs=0.2), True)

    depot.site.unplug(mine)
    await asyncio.sleep(10)
    assert (await depot.get("driver", token=key))["session"] is None
    await depot.plug()
    assert (await depot.call("PUT", "driver", wish, key))[0] == 409


async def test_a_driver_can_neither_lift_a_pause_nor_flood_the_station(depot):
    session, key = await depot.plug(), await driver_key(depot)
    await depot.call("PUT", f"{CP1}/mode", {"mode": "pause"})
    now = {"session": (await depot.get("driver", token=key))["session"]["id"]}
    answers = [(await depot.call("PUT", "driver", now, key))[0] for _ in range(13)]
    assert answers == [204] * 12 + [429]
    await asyncio.sleep(60)
    assert session.kw == 0


async def test_token_and_codes_outlive_a_restart_and_a_new_token_keeps_the_codes(tmp_path):
    async def secrets():
        public = 'web.public_url = "https://depot.example/ev/"'
        async with depot_with_client(tmp_path, public) as depot:
            return depot.served.token, await depot.get(f"{CP1}/driver-link")

    token, link = await secrets()
    assert link["url"].startswith("https://depot.example/ev/drive#") and not link["loopback"]
    assert link["qr"] == [
        "".join(map(str, row)) for row in segno.make_qr(link["url"], error="q").matrix
    ]
    assert await secrets() == (token, link)
    file = tmp_path / "state" / "web-token"
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    printed = CliRunner().invoke(main, ["dashboard", str(tmp_path / "station.toml")]).stdout
    assert printed == f"https://depot.example/ev/#token={token}\n"
    file.unlink()
    new_token, same_link = await secrets()
    assert new_token != token and same_link == link


async def test_it_serves_even_if_its_secrets_cannot_be_kept(tmp_path):
    (tmp_path / "state").touch()
    async with depot_with_client(tmp_path) as depot:
        await depot.plug()
        alerts = {(each["source"], each["kind"]) for each in (await depot.get("status"))["alerts"]}
        assert {("web", "web-token"), ("journal", "writing")} <= alerts


def test_the_dashboard_command_says_when_there_is_no_token_yet(tmp_path):
    result = CliRunner().invoke(main, ["dashboard", str(write_station(tmp_path))])
    assert (result.exit_code, "Start the station" in result.stderr) == (1, True)


async def test_history_savings_and_export_agree_with_the_emulated_meter(tmp_path):
    async with depot_with_client(tmp_path, "guard_seconds = 5", policy="greedy") as depot:
        session = await depot.plug(tag="=1+1", energy_kwh=3)
        await asyncio.sleep(1900)
        depot.site.unplug(session)
        await asyncio.sleep(10)
        readings = (await depot.get("history?step_minutes=1"))["readings"]
        assert sum(each["charging_kw"] or 0 for each in readings) / 60 == pytest.approx(3, abs=0.1)
        today = (await depot.get("savings"))["today"]
        assert today["charged_kwh"] == pytest.approx(3, abs=0.1)
        assert today["cost"] == pytest.approx(0.6, abs=0.03)
        exported = await depot.get("sessions.csv")
        [row] = csv.DictReader(io.StringIO(exported))
        assert (row["tag"], float(row["energy_kwh"])) == ("'=1+1", pytest.approx(3, abs=0.01))
        assert CliRunner().invoke(main, ["sessions", str(depot.path)]).stdout == exported


async def test_metrics_have_live_values_and_all_that_the_alert_rules_ask_for(tmp_path):
    async with depot_with_client(tmp_path, plant=True) as depot:
        await depot.plug()
        await asyncio.sleep(60)
        families = list(text_string_to_metric_families(await depot.get("/metrics", token=None)))
    samples = [sample for family in families for sample in family.samples]
    values = {(each.name, each.labels.get("charger")): each.value for each in samples}
    assert values["edgectl_outlet_power_watts", "CP1"] == pytest.approx(11_000, abs=200)
    assert values["edgectl_battery_charge_ratio", None] == pytest.approx(0.5, abs=0.02)
    asked = set(re.findall(r"(?:edgectl|process)_\w+", (ROOT / "config/alerts.yml").read_text()))
    assert asked <= {each.name for each in samples} | {family.name for family in families}


async def test_metrics_have_each_asset_by_id_and_the_sums(tmp_path):
    async with depot_with_client(tmp_path, site_tree(), policy="greedy") as depot:
        await with_power(depot)
        families = text_string_to_metric_families(await depot.get("/metrics"))
        annex_kw = 12 - 3 - depot.site.batteries["West"].kw
    values = {}
    for sample in (each for family in families for each in family.samples):
        labels = (value for label, value in sample.labels.items() if label != "station")
        values[sample.name.removeprefix("edgectl_"), *labels] = sample.value
    expected = {
        ("wind_power_watts",): 2000,
        ("solar_power_watts",): 9000,
        ("base_load_watts",): 32_000,
        ("generator_power_watts", "hut", "solar"): 3000,
        ("generator_rated_watts", "mill", "wind"): 20_000,
        ("battery_unit_capacity_joules", "West"): 72e6,
        ("battery_unit_charge_ratio", "east"): 0.5,
        ("circuit_fuse_amperes", "annex"): 32,
        ("circuit_base_load_watts", "annex"): 12_000,
        ("circuit_power_watts", "annex"): 1000 * annex_kw,
        ("circuit_current_amperes", "annex", "L2"): annex_kw / 0.69,
    }
    assert {key: values.get(key) for key in expected} == pytest.approx(expected, rel=0.02)
    assert ("generator_limit_watts", "hut", "solar") not in values


async def test_the_plans_state_of_charge_is_that_of_all_batteries(tmp_path):
    batteries = (
        table("[batteries]", id=name, modbus=modbus(), capacity_kwh=kwh, max_kw=0.01, **more)
        for name, kwh, more in (("east", 30, {"min_soc_percent": 40}), ("west", 10, {}))
    )
    async with depot_with_client(tmp_path, "".join(batteries)) as depot:
        await depot.plug()
        first, *_ = (await depot.get("plan"))["steps"]
    # The simulators start each halfway between its bounds: at 70 % and 50 %.
    assert first["soc_percent"] == pytest.approx(65, abs=0.1)


async def test_the_manual_lists_every_route_and_metric(tmp_path):
    async with depot_with_client(tmp_path, plant=True) as depot:
        metrics = re.findall(r"# TYPE edgectl_(\w+)", await depot.get("/metrics"))
    api, monitoring = ((ROOT / "docs" / name).read_text() for name in ("api.md", "monitoring.md"))
    assert [path for path in depot.document["paths"] if f"{path}`" not in api] == []
    assert [name for name in metrics if f"`{name}`" not in monitoring] == []


async def test_a_body_is_marked_as_required_exactly_where_an_empty_one_is_refused(tmp_path):
    async with depot_with_client(tmp_path) as depot:
        await depot.plug()
        link = await depot.get("outlets/CP1/1/driver-link")
        tokens = {"write": depot.served.token, "drive": re.split("[#=]", link["url"])[-1]}
        marked, refused = {}, {}
        for path, methods in depot.document["paths"].items():
            for method, operation in methods.items():
                if body := operation.get("requestBody"):
                    filled = re.sub(r"\{\w+\}", "CP1", path.replace("{outlet}", "1"))
                    token = tokens[operation["security"][0]["token"][0]]
                    status, _ = await depot.call(method, filled, token=token)
                    assert status not in (401, 403, 429)
                    marked[method, path], refused[method, path] = body["required"], status == 422
    assert marked == refused
    assert set(marked.values()) == {True, False}
