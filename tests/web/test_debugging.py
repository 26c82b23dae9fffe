import asyncio
import logging
import re
from urllib.parse import quote

import pytest

from edgectl.service.logs import LOGGERS
from simulators import Fault
from tests.web.depot import ODD_ID, site_tree
from tests.web.test_station import depot_with_client


@pytest.fixture(autouse=True)
def levels_are_put_back():
    yield
    for name in LOGGERS.values():
        logging.getLogger(name).setLevel(logging.NOTSET)


async def lines(depot, device, after=0):
    trace = await depot.get(f"traces/{quote(device, safe='')}?after={after}")
    return [f"{each['channel']} {each['direction']} {each['text']}" for each in trace["entries"]]


async def test_a_level_changes_one_area_only(tmp_path, caplog):
    async with depot_with_client(tmp_path, plant=True) as depot:
        before = await depot.get("log-levels")
        change = {"control": "debug"}
        assert await depot.call("PATCH", "log-levels", change) == (200, before | change)
        await depot.plug()
        debugged = {each.name for each in caplog.records if each.levelno == logging.DEBUG}
        assert "edgectl.station.planner" in debugged
        assert all(name.startswith("edgectl.station") for name in debugged)
        for wrong in ({"web": "debug", "opcc": "debug"}, {"web": "loud"}):
            assert (await depot.call("PATCH", "log-levels", wrong))[0] == 422
        assert await depot.get("log-levels") == before | change


@pytest.mark.parametrize("charger", ["CP1", ODD_ID])
async def test_a_chargers_trace_has_both_directions_and_no_tag(tmp_path, charger):
    async with depot_with_client(tmp_path) as depot:
        route = f"traces/{quote(charger, safe='')}"
        assert (await depot.call("PUT", route, {"minutes": 10}))[1]["running"]
        await depot.plug(charger, tag="04A1B2C3")
        text = "\n".join(seen := await lines(depot, charger))
        assert re.search(r'^ocpp in .*Transaction.*"tag#\w{6}"', text, re.M)
        assert re.search(r'^ocpp out \[2,"\w+","SetChargingProfile"', text, re.M)
        assert "04A1B2C3" not in text
        assert (await depot.call("DELETE", route))[0] == 204
        kept = await lines(depot, charger)
        await asyncio.sleep(60)
        assert await lines(depot, charger, after=len(seen) - 1) == kept[len(seen) - 1 :]


async def test_the_devices_of_a_tree_are_traced_by_name_and_reach_the_support_report(tmp_path):
    names = ["West", "annex meter", "grid meter", "hut"]
    async with depot_with_client(tmp_path, site_tree()) as depot:
        for name in names:
            assert (await depot.call("PUT", f"traces/{quote(name)}", {}))[0] == 200
        await asyncio.sleep(5)
        report = await depot.get("support")
    assert sorted(each["device"] for each in report["traces"] if each["entries"]) == names
    assert [each["id"] for each in report["status"]["generators"]] == ["mill", "roof", "hut"]


async def test_a_modbus_trace_has_requests_answers_and_failures(tmp_path):
    async with depot_with_client(tmp_path, plant=True) as depot:
        await depot.call("PUT", "traces/wind", {"minutes": 1})
        await asyncio.sleep(5)
        depot.site.inject(Fault("drop", "wind"))
        await asyncio.sleep(60)
        assert not (await depot.get("traces/wind"))["running"]
        seen = await lines(depot, "wind")
        request = next(line for line in seen if line.startswith("modbus out read"))
        count = int(request.split()[3])
        answer = seen[seen.index(request) + 1]
        summary, _, registers = answer.removeprefix("modbus in done: ").partition(": ")
        assert (f"modbus out {summary}", len(bytes.fromhex(registers))) == (request, 2 * count)
        assert any(line.startswith("modbus in failed: ") for line in seen)
        assert (await depot.call("GET", "traces/battery"))[0] == 404


async def test_a_wrong_trace_is_refused_with_its_remedy(tmp_path):
    async with depot_with_client(tmp_path) as depot:
        status, problem = await depot.call("PUT", "traces/cp1")
        assert (status, problem["detail"].endswith("nearest name is 'CP1'.")) == (404, True)
        assert (await depot.call("PUT", "traces/CP1", {"minutes": 1441}))[0] == 422
        for device in "ABCD":
            depot.station.traces.start(device, 60, depot.station.clock)
        status, problem = await depot.call("PUT", "traces/CP1")
        assert (status, "Stop one of 'A'" in problem["detail"]) == (409, True)
