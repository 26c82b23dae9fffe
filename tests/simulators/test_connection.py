import ssl
from asyncio import sleep

import pytest
import trustme
from pytest import approx
from websockets.asyncio.server import basic_auth

from simulators import Fault, Tls
from simulators.timeline import read_time
from tests.simulators.controller import controlled

POWER = "Power.Active.Import", None


async def test_the_password_goes_with_the_chargers_id():
    server = {"process_request": basic_auth(credentials=("CP1", "sesame"))}
    async with controlled(server=server, password="sesame") as c:
        assert c.peers[0].socket.request.path == "/ocpp/CP1"
    with pytest.raises(TimeoutError, match=r"CP1 is not online: .*401"):
        async with controlled(server=server, password="wrong"):
            pass


@pytest.mark.parametrize(
    ("issued_to", "check_name", "shown", "connects"),
    [
        ("127.0.0.1", True, True, True),
        ("127.0.0.1", True, False, False),
        ("gateway.example", True, True, False),
        ("gateway.example", False, True, True),
    ],
)
async def test_tls_with_certificates_both_ways(tmp_path, issued_to, check_name, shown, connects):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(issued_to).configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("CP1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "CP1.pem")
    certificate = tmp_path / "CP1.pem" if shown else None
    tls = Tls(authority=tmp_path / "ca.pem", check_name=check_name, certificate=certificate)
    async with controlled(server={"ssl": context}, tls=tls, ready=False) as c:
        await sleep(3)
        assert c.charger.online == connects


async def test_heartbeats_come_only_when_there_is_nothing_else_to_say():
    async with controlled(meter_interval_s=45) as c:
        await sleep(185)
        assert c.heard().count("Heartbeat") == 3
        c.site.plug()
        await sleep(600)
        assert c.heard().count("Heartbeat") == 3


async def test_it_dials_again_when_the_controller_hangs_up():
    async with controlled() as c:
        await c.peers[0].socket.close()
        await sleep(2)
        assert (len(c.peers), c.charger.online) == (2, True)


@pytest.mark.parametrize(
    ("kind", "obeys", "heard"),
    [("silence", False, False), ("deaf", False, True), ("mute", True, False)],
)
async def test_a_cut_link_passes_one_way_or_none_and_tells_nobody(kind, obeys, heard):
    async with controlled(meter_interval_s=50) as c:
        session = c.site.plug()
        await sleep(5)
        c.site.inject(fault := Fault(kind, "CP1"))
        with pytest.raises(TimeoutError):
            await c.limit(session, (0, 6))
        await sleep(60)
        assert (session.kw < 5, bool(c.readings())) == (obeys, heard)
        await sleep(60)
        assert not c.charger.online
        assert (c.peers[0].socket.close_code is not None) == heard
        c.site.heal(fault)
        await sleep(11)
        assert c.charger.online
        assert c.peers[0].socket.close_code is not None


async def test_what_a_short_cut_held_back_arrives_late():
    async with controlled() as c:
        c.site.inject(Fault("deaf", "CP1", length_s=7))
        assert await c.install((0, 6)) == "Accepted"
        assert c.site.elapsed_s == approx(7.1)


@pytest.mark.parametrize(("kind", "round_trip_s"), [("slow", 6), ("late", 3)])
async def test_slow_and_late_answers(kind, round_trip_s):
    async with controlled() as c:
        c.site.inject(Fault(kind, "CP1", value=3))
        await c.install((0, 6))
        assert c.site.elapsed_s == approx(0.1 + round_trip_s)


async def test_pings_find_a_dead_link_before_the_next_heartbeat_does():
    async with controlled() as c:
        await c.ask("ChangeConfiguration", "WebSocketPingInterval", "5")
        await sleep(20)
        assert len(c.peers) == 1
        c.site.inject(Fault("silence", "CP1"))
        await sleep(11)
        assert not c.charger.online


@pytest.mark.parametrize(("kind", "status"), [("ignore", "Accepted"), ("reject", "Rejected")])
async def test_a_command_is_ignored_or_rejected(kind, status):
    async with controlled() as c:
        session = c.site.plug()
        c.site.inject(Fault(kind, "chargers"))
        assert await c.install((0, 6)) == status
        await sleep(5)
        assert session.kw == approx(11)


@pytest.mark.parametrize(
    ("kind", "value", "watts"), [("frozen", None, 11000), ("absurd", -9e5, -9e8)]
)
async def test_a_faulty_meter_misreports_but_the_truth_stands(kind, value, watts):
    async with controlled() as c:
        session = c.site.plug()
        c.site.inject(Fault(kind, "CP1", start_s=5, length_s=100, value=value))
        await sleep(10)
        await c.limit(session, (0, 10))
        await sleep(120)
        assert session.kw == approx(6.9)
        assert [reading[POWER] for reading in c.readings()] == [watts, 6900]


@pytest.mark.parametrize(("kind", "ends_s"), [("Absolute", 150), ("Relative", 100)])
async def test_a_clock_set_back_stretches_only_an_absolute_lease(kind, ends_s):
    async with controlled() as c:
        await c.install((0, 10), (100, 6), schedule={}, charging_profile_kind=kind)
        session = c.site.plug()
        c.site.inject(Fault("clock_jump", "CP1", start_s=60, value=-50))
        await sleep(ends_s)
        assert session.kw == approx(6.9)
        await sleep(3)
        assert session.kw == approx(4.14)


async def test_the_clock_follows_the_controllers_but_keeps_its_own_error():
    async with controlled(clock_error_s=-30) as c:
        c.clock_ahead_s = 1000
        await sleep(61)
        await c.ask("TriggerMessage", "StatusNotification")
        await sleep(0.001)
        said = c.heard("StatusNotification")[-1]["timestamp"]
        assert read_time(said) == approx(read_time(c.timestamp(-30)), abs=0.01)


async def test_a_refused_transaction_message_gets_three_attempts():
    async with controlled(quirks=("numeric-samples",)) as c:
        c.site.plug()
        await sleep(119)
        assert len(c.heard("MeterValues")) == 3
        assert c.charger.queued == 0


@pytest.mark.parametrize(
    "frame", ["", "[2]", '{"a": 1}', "[" * 5000, '[2,"1","Reset",{"type":1}]', '[2,"1","Dance",{}]']
)
async def test_a_bad_frame_is_noted_and_the_charger_goes_on(frame):
    async with controlled() as c:
        await c.peers[0].socket.send(frame)
        assert await c.install((0, 6)) == "Accepted"
        assert len(c.charger.violations) == 1


async def test_an_answer_that_breaks_the_schema_is_noted():
    async with controlled() as c:
        c.site.inject(Fault("mute", "CP1"))
        await sleep(61)
        await c.peers[0].socket.send('[3,"3",{"currentTime":"2030-01-01T00:00:00Z","extra":1}]')
        await sleep(1)
        [violation] = c.charger.violations
        assert violation.startswith("the answer to Heartbeat: Additional properties")
