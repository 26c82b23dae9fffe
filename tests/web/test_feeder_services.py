"""The HTTP APIs of the director and the coordinator."""

import asyncio
from contextlib import AsyncExitStack

import aiohttp
import jsonschema_rs
import pytest
from msgspec.structs import replace

from edgectl.clock import iso_time
from edgectl.network.director import Director
from edgectl.network.director_client import DirectorClient
from edgectl.settings.feeder import TokenSettings
from edgectl.settings.values import Address, Secret
from edgectl.web.coordinator_api import serve_coordinator
from edgectl.web.director_api import serve_director
from tests.network.rig import START_S, feeder, node, rigged

FEEDER = feeder([node("T", 100)], {"depot": "T"})
SCOPES = {"app": ("requests",), "other-app": ("requests",), "operator": ("limits",), "screen": ()}
SERVED = {
    "listen": Address("127.0.0.1", 0),
    "tokens": tuple(
        TokenSettings(id=name, token=Secret(f"{name:-<16}"), scopes=scopes)
        for name, scopes in SCOPES.items()
    ),
}
WISH = {"tag": "AB12", "energy_kwh": 20, "departure": iso_time(START_S + 7200)}
LIMIT = {"target": "T", "limit_kw": 25, "start": iso_time(START_S), "end": iso_time(START_S + 900)}


@pytest.fixture
async def rig():
    async with rigged(FEEDER) as rig, AsyncExitStack() as stack:
        enter, shared = stack.enter_async_context, (rig.clock, rig.alerts)
        director = Director(FEEDER, rig.bus, *shared)
        rig.bookings = DirectorClient(rig.bus, "depot", *shared, lambda: None)
        rig.bookings.offer([("CP1", 1)], 0)
        for part in (director, rig.bookings):
            stack.callback(asyncio.create_task(part.run()).cancel)
        session = await enter(aiohttp.ClientSession())

        def client(address):
            async def call(method, path, who=None, body=None):
                headers = {"Authorization": f"Bearer {who:-<16}"} if who else {}
                url = f"http://{address}/api/v1/{path}"
                async with session.request(method, url, headers=headers, json=body) as response:
                    return response.status, await response.json(content_type=None)

            return call

        settings = replace(FEEDER.director, **SERVED)
        rig.director = client(await enter(serve_director(director, settings)))
        settings = replace(FEEDER.coordinator, **SERVED)
        rig.coordinator = client(await enter(serve_coordinator(rig.coordinate(), settings)))
        await asyncio.sleep(1)
        yield rig


async def test_a_request_gets_an_outlet_and_the_next_a_place_in_the_queue(rig):
    status, first = await rig.director("PUT", "requests/one", "app", WISH)
    assert (status, first["state"], first["place"]) == (200, "assigned", None)
    assert (first["station"], first["charger"], first["outlet"]) == ("depot", "CP1", 1)
    assert first["held_until"] == iso_time(START_S + 1801)
    assert await rig.director("PUT", "requests/one", "app", WISH) == (200, first)
    _, second = await rig.director("PUT", "requests/two", "app", WISH | {"tag": "CD34"})
    assert (second["state"], second["place"], second["station"]) == ("queued", 1, None)
    _, cancelled = await rig.director("DELETE", "requests/one", "app")
    assert (cancelled["state"], cancelled["held_until"]) == ("cancelled", None)
    assert (await rig.director("GET", "requests/two", "app"))[1]["state"] == "assigned"


@pytest.mark.parametrize(
    ("who", "status"), [(None, 401), ("stranger", 401), ("operator", 403), ("other-app", 404)]
)
async def test_a_request_is_open_only_to_the_token_that_made_it(rig, who, status):
    await rig.director("PUT", "requests/one", "app", WISH)
    for method in ("GET", "DELETE"):
        assert (await rig.director(method, "requests/one", who))[0] == status
    taken = 409 if status == 404 else status
    assert (await rig.director("PUT", "requests/one", who, WISH))[0] == taken
    assert rig.bookings.assignments()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"energy_kwh": 0}, "energy_kwh"),
        ({"tag": "AB12\n"}, "tag"),
        ({"tag": "x" * 37}, "tag"),
        ({"departure": "2023-11-15T09:00:00"}, "timezone"),
        ({"departure": "0001-01-01T00:00:00+14:00"}, "31 days"),
        ({"departure": "9999-12-31T23:59:59-14:00"}, "31 days"),
        ({"stations": ["dépôt"]}, "stations"),
        ({"stations": ["yard"]}, "no station 'yard'"),
        ({"energy": 5}, "unknown field"),
    ],
)
async def test_a_bad_request_is_told_what_is_wrong(rig, change, words):
    status, problem = await rig.director("PUT", "requests/one", "app", WISH | change)
    assert status == 422
    assert words in problem["detail"]


async def test_a_limit_lowers_the_grant_until_it_is_lifted(rig):
    assert (await rig.coordinator("PUT", "limits/storm", "operator", LIMIT))[0] == 200
    await asyncio.sleep(1)
    assert rig["depot"].grant.kw == 25
    assert list((await rig.coordinator("GET", "limits"))[1]) == ["storm"]
    _, shown = await rig.coordinator("GET", "feeder", "screen")
    assert (shown["nodes"][0]["allowed_kw"], shown["stations"][0]["grant_kw"]) == (25, 25)
    assert await rig.coordinator("DELETE", "limits/storm", "operator") == (204, None)
    await asyncio.sleep(1)
    assert rig["depot"].grant.kw == 100


@pytest.mark.parametrize(
    ("who", "change", "status"),
    [(None, {}, 401), ("app", {}, 403), ("screen", {}, 403), ("operator", {"limit_kw": 5}, 422)],
)
async def test_a_refused_limit_changes_nothing(rig, who, change, status):
    assert (await rig.coordinator("PUT", "limits/storm", who, LIMIT | change))[0] == status
    await asyncio.sleep(1)
    assert rig["depot"].grant.kw == 100


async def test_answers_fit_the_openapi_documents(rig):
    for service, method, path, call in [
        (rig.director, "put", "requests/{id}", ("requests/one", "app", WISH)),
        (rig.coordinator, "put", "limits/{id}", ("limits/one", "operator", LIMIT)),
        (rig.coordinator, "get", "feeder", ("feeder",)),
    ]:
        _, document = await service("GET", "openapi.json")
        response = document["paths"][f"/api/v1/{path}"][method]["responses"]["200"]
        schema = response["content"]["application/json"]["schema"]
        validator = jsonschema_rs.validator_for(schema | {"components": document["components"]})
        validator.validate((await service(method.upper(), *call))[1])
        assert not validator.is_valid({})
