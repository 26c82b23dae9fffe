"""Who gets in, and what one connection can cost the others."""

import asyncio
import json
import ssl

import pytest
import trustme
from websockets.exceptions import ConnectionClosed, InvalidHandshake, InvalidStatus

from edgectl.chargers.wire.server import MAX_REFUSALS, SPARE_HANDSHAKES
from edgectl.errors import InputError, RunError
from edgectl.settings.chargers import TlsSettings
from edgectl.settings.values import Address, Secret
from tests.chargers.rig import Rig, charger
from tests.support import until

GUARDED = charger(password=Secret("one")), charger("CP2", password=Secret("two"))


class Authority:
    def __init__(self, folder):
        self.ca = trustme.CA()
        server = self.ca.issue_cert("127.0.0.1")
        self.files = {name: folder / f"{name}.pem" for name in ("certificate", "key", "client_ca")}
        server.cert_chain_pems[0].write_to_path(self.files["certificate"])
        server.private_key_pem.write_to_path(self.files["key"])
        self.ca.cert_pem.write_to_path(self.files["client_ca"])

    def client(self, name=None, issuer=None):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self.ca.configure_trust(context)
        if name:
            (issuer or self.ca).issue_cert("charger.test", common_name=name).configure_cert(context)
        return context


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


async def refusal(dialling):
    with pytest.raises(InvalidStatus) as caught:
        await dialling
    return caught.value.response.status_code


def dial_tls(rig, context, name="CP1", path=None, **options):
    url = f"wss://127.0.0.1:{rig.charge_points.tls_port}/{name if path is None else path}"
    return rig.dial(name, url=url, ssl=context, **options)


async def test_a_reload_renews_the_certificate_and_drops_chargers_only_for_a_new_client_ca(
    rig, authority, tmp_path
):
    tls = TlsSettings(**authority.files)
    await rig.start(charger(), tls=tls)
    peer = await dial_tls(rig, authority.client("CP1"))
    old_ca = authority.files["client_ca"].read_bytes()
    renewed = Authority(tmp_path)
    renewed.files["client_ca"].write_bytes(old_ca)
    await rig.reload(charger(), tls=tls)
    assert (await peer.boot())["status"] == "Accepted"
    peer = await dial_tls(rig, renewed.client("CP1", issuer=authority.ca))

    renewed.ca.cert_pem.write_to_path(renewed.files["client_ca"])
    await rig.reload(charger(), tls=tls)
    await until(lambda: not peer.is_open, within_s=5)
    await dial_tls(rig, renewed.client("CP1"))


@pytest.mark.parametrize(
    ("attempt", "status", "reason"),
    [
        ({"password": "wrong"}, 401, "its password is wrong"),
        ({"password": "two"}, 401, "its password is wrong"),
        ({"password": "two", "user": "CP2"}, 401, "its user name is not its id"),
        ({"password": ""}, 401, "its password is wrong"),
        ({}, 401, "it gave no password"),
        ({"additional_headers": {"Authorization": "Basic é!"}}, 401, "it gave no password"),
        ({"name": "CP9", "password": "one"}, 404, "the station file has no charger of this id"),
        (
            {"password": "one", "subprotocols": ["ocpp1.5"]},
            400,
            "it does not offer OCPP 2.0.1 or 1.6",
        ),
    ],
)
async def test_an_impostor_is_refused_and_listed_and_the_real_one_stays(
    rig, caplog, attempt, status, reason
):
    await rig.start(*GUARDED)
    real = await rig.charging(6.9, password="one")

    assert await refusal(rig.dial(**attempt)) == status
    assert [(r.id, r.reason) for r in rig.charge_points.refused()] == [
        (attempt.get("name", "CP1"), reason)
    ]
    assert await real.call("Heartbeat") and rig.outlet().controllable
    assert "two" not in caplog.text


async def test_a_key_in_hexadecimal_is_taken_decoded_or_not(rig):
    await rig.start(charger(password=Secret("4B6579")))
    for password in ("4B6579", "Key"):
        assert await (await rig.dial(password=password)).call("Heartbeat")


@pytest.mark.parametrize("path", ["CP1", "a/b/CP1/", "/CP1?token=1", "CP%31"])
async def test_the_id_is_the_end_of_any_path(rig, path):
    await rig.start()
    await rig.dial(url=f"{rig.url}/{path}")

    assert rig.info().online


@pytest.mark.parametrize(
    ("offered", "chosen"),
    [(["OCPP1.6"], "1.6"), (["ocpp1.5", "ocpp1.6j"], "1.6"), (["ocpp1.6", "ocpp2.0.1"], "2.0.1")],
)
async def test_the_newest_offered_version_is_spoken_in_any_spelling(rig, offered, chosen):
    await rig.start()
    peer = await rig.dial(subprotocols=offered)

    assert (rig.info().protocol, peer.socket.subprotocol) == (chosen, offered[-1])
    assert bool(peer.socket.protocol.extensions) == (chosen == "2.0.1")


async def test_a_page_in_the_operators_browser_cannot_pose_as_an_open_charger(rig):
    await rig.start()
    assert await refusal(rig.dial(origin="https://site.test")) == 401

    for origin in ("file://", "http://127.0.0.1"):
        assert await (await rig.dial(origin=origin)).call("Heartbeat")


async def test_a_certificate_proves_one_charger_only(rig, authority):
    third = charger("CP3", certificate_name="SN-3")
    await rig.start(charger(), charger("CP2"), third, tls=TlsSettings(**authority.files))
    real = await dial_tls(rig, authority.client("CP1"))

    assert await refusal(dial_tls(rig, authority.client("CP2"))) == 401
    assert await refusal(dial_tls(rig, authority.client())) == 401
    with pytest.raises((OSError, InvalidHandshake, ConnectionClosed)):
        await dial_tls(rig, authority.client("CP1", issuer=trustme.CA()))
    with pytest.raises((OSError, InvalidHandshake)):
        await rig.dial()
    assert await real.call("Heartbeat")
    await dial_tls(rig, authority.client("SN-3"), path="")
    assert rig.info("CP3").online


async def test_all_three_security_profiles_share_a_station(rig, authority):
    await rig.start(
        charger(password=Secret("one")),
        charger("CP2", password=Secret("two"), security_profile=2),
        charger("CP3", security_profile=3),
        tls=TlsSettings(**authority.files, listen=Address("127.0.0.1", 0)),
    )
    assert await refusal(rig.dial("CP2", password="two")) == 401
    assert await refusal(rig.dial("CP3")) == 401
    assert await refusal(dial_tls(rig, authority.client("CP3"), "CP2", password="two")) == 401

    await rig.dial(password="one")
    await dial_tls(rig, authority.client(), "CP2", password="two")
    await dial_tls(rig, authority.client("CP3"), "CP3")
    assert all(info.online for info in rig.charge_points.chargers())


@pytest.mark.parametrize("broken", ["certificate", "key", "client_ca"])
@pytest.mark.parametrize("content", ["text", None])
async def test_a_bad_pem_file_is_named(rig, authority, broken, content):
    path = authority.files[broken]
    path.write_text(content) if content else path.unlink()

    with pytest.raises(InputError) as caught:
        await rig.start(tls=TlsSettings(**authority.files))
    assert caught.value.file == path


async def test_a_port_in_use_is_said_in_words(rig, tmp_path):
    await rig.start()
    second = Rig(tmp_path / "second")
    second.port = rig.port
    with pytest.raises(RunError, match="already in use"):
        await second.start()
    await second.close()


async def test_the_list_of_refusals_is_bounded(rig):
    await rig.start()
    for number in range(MAX_REFUSALS + 5):
        await refusal(rig.dial(f"X{number}"))

    assert len(rig.charge_points.refused()) == MAX_REFUSALS
    assert rig.charge_points.refused()[0].id == f"X{MAX_REFUSALS + 4}"


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
@pytest.mark.parametrize("pieces", [1, 100])
async def test_a_frame_past_the_size_limit_is_refused_at_once(rig, version, pieces):
    """In 2.0.1 it is compressed, and the limit is on what it unpacks to."""
    await rig.start(charger(), charger("CP2"))
    big, other = await rig.booted(version=version), await rig.charging(name="CP2")
    began_s = rig.now_s()
    with pytest.raises(ConnectionClosed):
        await big.socket.send(pieces * ["x" * (600_000 // pieces)])
        await big.socket.wait_closed()
        await big.socket.send("")

    assert (big.socket.close_code, rig.outlet().online) == (1009, False)
    assert await other.call("Heartbeat")
    assert rig.now_s() - began_s < 2.5


@pytest.mark.parametrize("depth", [33, 100_000])
async def test_a_frame_past_the_nesting_limit_gets_an_error(rig, depth):
    await rig.start()
    peer = await rig.booted()
    deep = f'[2,"x","DataTransfer",{{"vendorId":"v","data":{"[" * depth}{"]" * depth}}}]'

    assert (await peer.raw(deep, "x"))[:3] == [4, "x", "FormationViolation"]
    assert await peer.call("Heartbeat")


async def test_a_flood_is_slowed_to_the_rate_while_others_are_served_at_once(rig):
    await rig.start(charger(), charger("CP2"), max_messages_per_second=10)
    flood, other = await rig.booted(), await rig.booted("CP2")
    began_s, padded = rig.now_s(), json.dumps([2, "x", "Heartbeat", {}]) + " " * 500
    for _ in range(300):
        await flood.socket.send(padded)
    last = asyncio.create_task(flood.call("Heartbeat"))

    assert await other.call("Heartbeat") and rig.now_s() == began_s
    assert await last and rig.now_s() - began_s > 15


async def test_a_handshake_that_never_ends_is_dropped(rig):
    await rig.start()
    reader, writer = await asyncio.open_connection("127.0.0.1", rig.port)
    writer.write(b"GET /CP1 HTTP/1.1\r\n")

    assert await asyncio.wait_for(reader.read(), 11) == b""
    writer.close()


async def test_unfinished_handshakes_cannot_keep_a_charger_out(rig):
    await rig.start()
    idle = [
        await asyncio.open_connection("127.0.0.1", rig.port) for _ in range(SPARE_HANDSHAKES + 5)
    ]
    await rig.booted()

    await until(idle[0][0].at_eof, 1)
    assert not idle[-1][0].at_eof()
    for _, writer in idle:
        writer.close()
