"""`make feeder`, used as its output says."""

import asyncio
import json
import re
import sys

import aiohttp
import pytest

from tests.network.hardware import PATIENCE_S, eventually
from tests.network.live import DRIVER
from tests.support import ROOT

pytestmark = pytest.mark.real_time


@pytest.fixture
async def printed(tmp_path):
    command = sys.executable, "-m", "tests.network.live", "--folder", tmp_path
    live = await asyncio.create_subprocess_exec(*command, cwd=ROOT, stdout=asyncio.subprocess.PIPE)
    try:
        async with asyncio.timeout(PATIENCE_S):
            text = await live.stdout.readuntil(b"held by")
        yield text.decode()
    finally:
        live.terminate()
        assert await live.wait() == 0


async def test_the_printed_request_ends_in_energy_for_its_vehicle(printed):
    curl = r"curl -X PUT (\S+) -H 'Authorization: (.+)' \\\s+-d '(.+)'"
    url, bearer, body = re.search(curl, printed).groups()
    page = re.search(rf"^{DRIVER['station']} +(http\S+)", printed, re.MULTILINE)[1]
    async with aiohttp.ClientSession(raise_for_status=True) as http:

        async def has_arrived():
            async with http.put(url, data=body, headers={"Authorization": bearer}) as answer:
                return (await answer.json())["state"] == "arrived"

        async def charged_by_assignment():
            async with http.get(f"{page}api/v1/status") as answer:
                sessions = [outlet["session"] for outlet in (await answer.json())["outlets"]]
            return [
                each
                for each in filter(None, sessions)
                if each["source"] == "assignment" and (each["energy_kwh"] or 0) > 0.02
            ]

        await eventually(has_arrived)
        [session] = await eventually(charged_by_assignment)
    assert session["target_kwh"] == json.loads(body)["energy_kwh"]
