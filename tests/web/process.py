"""A station as `edgectl station` runs it, with its reloads, but on the test's own loop."""

import asyncio
from contextlib import asynccontextmanager

import aiohttp

from edgectl.cli.station import StationProcess
from edgectl.clock import Clock
from edgectl.service.runner import Service
from edgectl.settings.values import Address
from edgectl.web.station.keys import TOKEN_FILE, read_secret
from tests.rig import MIDNIGHT_S


class Operator:
    """Calls the API with the token."""

    def __init__(self, http, url, token):
        self.http, self.url, self.token = http, url, token

    async def ask(self, method, route, body=None, **headers):
        headers = {"Authorization": f"Bearer {self.token}"} | headers
        url = f"{self.url}api/v1/{route}"
        async with self.http.request(method, url, json=body, headers=headers) as response:
            return response.status, await response.json()

    async def get(self, route):
        status, answer = await self.ask("GET", route)
        assert status == 200, answer
        return answer

    async def change(self, patch):
        status, answer = await self.ask("PATCH", "settings", patch)
        assert status == 200, answer
        return answer

    async def until(self, condition, within_s=300):
        """Wait until `condition(status)` holds."""
        async with asyncio.timeout(within_s):
            while not (result := condition(await self.get("status"))):
                await asyncio.sleep(1)
        return result


@asynccontextmanager
async def station_process(path, listen, state_dir="state", clock=None):
    clock = clock or Clock.starting_at(MIDNIGHT_S)
    process = StationProcess(path, Address.parse(str(listen)), clock)
    async with process.lasting(), aiohttp.ClientSession() as http:
        service = asyncio.create_task(Service(process.load, process.start, process.reloads).run())
        started = asyncio.create_task(process.reloads.request())
        await asyncio.wait([service, started], return_when=asyncio.FIRST_COMPLETED)
        try:
            if service.done():
                started.cancel()
                service.result()
            token = read_secret(path.parent / state_dir / TOKEN_FILE)
            yield Operator(http, f"http://{listen}/", token)
        finally:
            process.reloads.close()
            await service
