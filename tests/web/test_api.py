"""What every edgectl server has in common, tried on a small API of the test's own."""

import asyncio
import logging
import ssl
from typing import Annotated

import aiohttp
import jsonschema_rs
import pytest
import trustme
from msgspec import Meta, Struct

from edgectl.errors import InputError, RunError
from edgectl.settings.values import Address
from edgectl.web import server
from edgectl.web.access import READ, WRITE, ApiCaller, Authenticator
from edgectl.web.api import Api
from edgectl.web.problem import HttpError

ANY_PORT = Address("127.0.0.1", 0)
WRITER = {"Authorization": "Bearer writer-token"}
READER = {"Authorization": "Bearer reader-token"}
PROXIED = {"X-Forwarded-For": "192.0.2.7"}


class Note(Struct, forbid_unknown_fields=True):
    text: str
    by: str = ""


def notes_api(**options):
    tokens = [
        ("writer-token", ApiCaller("writer", frozenset({READ, WRITE}))),
        ("reader-token", ApiCaller("reader", frozenset({READ}))),
    ]
    api, notes = Api("Notes", Authenticator(tokens, **options)), {1: Note("first")}

    @api.route("GET", "/notes/{number}", scope=READ, refusals={404: "No such note."})
    async def get_note(number: int, cut: Annotated[int, Meta(ge=1)] = 99) -> Note:
        """Read a note."""
        if number not in notes:
            raise HttpError(404, "No such note.")
        return Note(notes[number].text[:cut], notes[number].by)

    @api.route("PUT", "/notes/{number}", scope=WRITE, status=204)
    async def put_note(number: int, body: Note, caller: ApiCaller) -> None:
        notes[number] = Note(body.text, caller.name)

    @api.route("GET", "/broken", scope=None)
    async def broken() -> Note:
        raise ZeroDivisionError("inner detail")

    return api


@pytest.fixture
async def address():
    async with server.serve(notes_api(public_url="https://depot.example/ev"), ANY_PORT) as address:
        yield address


@pytest.fixture
async def http(address):
    async with aiohttp.ClientSession(f"http://{address}") as session:
        yield session


async def status_of(call):
    async with call as response:
        return response.status


async def test_path_query_body_and_caller_reach_the_handler(http):
    assert await status_of(http.put("/notes/2", json={"text": "second"}, headers=WRITER)) == 204
    assert await (await http.get("/notes/2?cut=3")).json() == {"text": "sec", "by": "writer"}


@pytest.mark.parametrize(
    ("headers", "status"), [({}, 401), ({"Authorization": "Bearer wrong"}, 401), (READER, 403)]
)
async def test_a_write_needs_a_token_even_on_loopback(http, headers, status):
    assert await status_of(http.put("/notes/1", json={"text": "x"}, headers=headers)) == status
    assert (await (await http.get("/notes/1")).json())["text"] == "first"


@pytest.mark.parametrize(
    "headers", [PROXIED, {"Forwarded": "for=192.0.2.7"}, {"Host": "rebound.example:8080"}]
)
async def test_a_read_that_only_seems_local_needs_a_token(http, headers):
    assert await status_of(http.get("/notes/1", headers=headers)) == 401
    assert await status_of(http.get("/notes/1", headers=headers | READER)) == 200


async def test_reads_on_loopback_can_be_closed():
    async with (
        server.serve(notes_api(loopback_reads=False), ANY_PORT) as address,
        aiohttp.ClientSession(f"http://{address}") as http,
    ):
        assert await status_of(http.get("/notes/1")) == 401


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Sec-Fetch-Site": "same-origin"}, 204),
        ({"Origin": "https://depot.example"}, 204),
    ],
)
async def test_only_our_own_pages_may_call(http, headers, status):
    call = http.put("/notes/1", json={"text": "x"}, headers=WRITER | headers)
    assert await status_of(call) == status


async def test_no_answer_lets_another_site_read_or_frame_it(http):
    preflight = {"Origin": "https://other.example", "Access-Control-Request-Method": "PUT"}
    for response in await http.options("/notes/1", headers=preflight), await http.get("/notes/1"):
        assert not [name for name in response.headers if name.startswith("Access-Control")]
        assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("path", "data", "status", "words"),
    [
        ("/notes/1", b'{"text": 5}', 422, "$.text"),
        ("/notes/1", b'{"text": "", "txet": ""}', 422, "txet"),
        ("/notes/1", b"", 422, "text"),
        ("/notes/1", b'{"text"', 400, "not JSON"),
        ("/notes/1", b'{"text": "\xff"}', 400, "UTF-8"),
        ("/notes/1", b"[" * 16_000, 422, "object"),
        ("/notes/1", b" " * 20_000, 413, "16 kB"),
        ("/notes/one", b"{}", 404, "number"),
        ("/notes/1?cot=1", b"{}", 400, "cot"),
        ("/nothing", b"{}", 404, "openapi.json"),
    ],
    ids=lambda value: str(value)[:20],
)
async def test_a_bad_request_is_told_what_is_wrong(http, path, data, status, words):
    response = await http.put(path, data=data, headers=WRITER)
    assert (response.status, response.content_type) == (status, "application/problem+json")
    assert words in (await response.json())["detail"]


async def test_a_bug_goes_to_the_log_and_not_to_the_caller(http, caplog):
    response = await http.get("/broken")
    assert response.status == 500
    assert "inner detail" not in await response.text()
    assert "inner detail" in caplog.text


async def test_a_malformed_request_leaves_nothing_in_the_log(address, caplog):
    caplog.set_level(logging.DEBUG)
    reader, writer = await asyncio.open_connection(address.host, address.port)
    writer.write(b"GET / HTTP/1.1\r\nAuthorization: Bearer writer-token\x00\r\n\r\n")
    assert b" 400 " in await reader.readline()
    writer.close()
    assert "writer-token" not in caplog.text


async def test_a_remote_caller_is_slowed_down_and_a_local_one_is_not(http):
    def remote():
        return status_of(http.get("/notes/1", headers=PROXIED | READER))

    assert [await remote() for _ in range(server.BURST + 1)] == [200] * server.BURST + [429]
    assert await status_of(http.get("/notes/1")) == 200
    await asyncio.sleep(1)
    assert await remote() == 200


async def test_idle_connections_give_way_to_a_new_one(address, http):
    idle = [
        await asyncio.open_connection(address.host, address.port)
        for _ in range(server.MAX_CONNECTIONS)
    ]
    await asyncio.sleep(1)
    assert await status_of(http.get("/notes/1")) == 200
    assert await idle[0][0].read() == b""
    for _, writer in idle:
        writer.close()


async def test_the_openapi_document_describes_what_is_answered(http):
    document = await (await http.get("/api/v1/openapi.json")).json()
    get, put = (document["paths"]["/notes/{number}"][method] for method in ("get", "put"))
    assert [(each["name"], each["in"]) for each in get["parameters"]] == [
        ("number", "path"),
        ("cut", "query"),
    ]
    assert (get["summary"], put["security"]) == ("Read a note.", [{"token": ["write"]}])
    for path in "/notes/1", "/notes/9":
        response = await http.get(path)
        schema = get["responses"][str(response.status)]["content"][response.content_type]["schema"]
        jsonschema_rs.validate(
            schema | {"components": document["components"]}, await response.json()
        )


async def test_an_address_in_use_is_named(address):
    with pytest.raises(RunError, match=f"{address}: Address already in use"):
        async with server.serve(notes_api(), address):
            pass


async def test_it_serves_over_tls(tmp_path):
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trusting)
    pem = tmp_path / "server.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    async with (
        server.serve(notes_api(), ANY_PORT, tls=server.tls_context(pem, None)) as address,
        aiohttp.ClientSession(f"https://{address}") as http,
    ):
        assert await status_of(http.get("/notes/1", ssl=trusting)) == 200


def test_a_file_that_is_no_certificate_is_named(tmp_path):
    (tmp_path / "server.pem").write_text("not a certificate")
    with pytest.raises(InputError, match=r"server\.pem: the certificate"):
        server.tls_context(tmp_path / "server.pem", None)
