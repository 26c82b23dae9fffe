"""The same services on the in-process bus and on a real NATS server, and what only NATS has."""

import asyncio
import logging
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta

import pytest
import trustme
from msgspec.structs import replace

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.records import Bid, BidStep, Grant
from edgectl.errors import InputError
from edgectl.network import election
from edgectl.network.bus import Bus
from edgectl.network.coordinator import Coordinator
from edgectl.network.coordinator_client import CoordinatorClient
from edgectl.network.director import Director
from edgectl.network.director_client import DirectorClient
from edgectl.network.messages import (
    ASSIGNMENTS,
    CLAIM,
    LEASE,
    OFFER,
    REPORT,
    AssignmentList,
    BidReport,
    GrantLease,
    LeaderClaim,
    MessageId,
    OutletOffer,
    WireBid,
)
from edgectl.network.nats_bus import NatsBus
from edgectl.network.requests import ChargeRequest, RequestState
from edgectl.settings.feeder import load_feeder
from edgectl.settings.network import NatsLogin
from tests.network.servers import NatsServer, cluster_of, shipped_server
from tests.support import ROOT, until

pytestmark = pytest.mark.real_time

FEEDER = load_feeder(ROOT / "config" / "feeder.toml")
STAMP = MessageId("run", 1)
A_REPORT = BidReport(message_id=STAMP, bid=WireBid((), 1), fallback_kw=0, wind_down_s=0, grant_kw=0)


class Parties:
    """Starts jobs and connections, and ends them with the test."""

    def __init__(self):
        self.clock, self.tasks = Clock(), []
        self.alerts = Alerts(self.clock)

    def start(self, part):
        self.tasks.append(asyncio.create_task(part.run()))
        return part

    def dial(self, cluster, login=None, name="test"):
        return self.start(NatsBus(cluster, login or NatsLogin(), name, self.alerts))

    def uplink(self, bus, station):
        def obey():
            uplink.confirm(uplink.grant().kw)

        terms = station.id, station.limit_kw, station.fallback_kw, 0
        uplink = self.start(CoordinatorClient(bus, *terms, self.clock, self.alerts, obey))
        return uplink

    def alerted(self, words):
        return any(words in alert.message.lower() for alert in self.alerts.active())


@pytest.fixture
async def parties(monkeypatch):
    monkeypatch.setattr(election, "LEADER_LEASE_S", 0.5)
    parties = Parties()
    yield parties
    for task in parties.tasks:
        task.cancel()
    ends = await asyncio.gather(*parties.tasks, return_exceptions=True)
    assert not [end for end in ends if isinstance(end, Exception)]


@pytest.fixture(scope="module")
def shipped(tmp_path_factory):
    with shipped_server(tmp_path_factory.mktemp("nats")) as found:
        yield found


@pytest.fixture(params=["in-process", "nats"])
def bus_of(request, parties):
    if request.param == "in-process":
        bus = Bus()
        return lambda party: bus
    cluster, logins = request.getfixturevalue("shipped")
    return lambda party: parties.dial(cluster, logins[party])


@pytest.mark.parametrize("split", [[()], [["transformer"], ["line-a"]]])
async def test_bids_become_grants(parties, bus_of, split):
    for nodes in split:
        bus = bus_of("coordinator")
        parties.start(
            Coordinator(FEEDER, bus, parties.clock, parties.alerts, nodes=nodes, server_buses=[bus])
        )
    uplinks = [parties.uplink(bus_of(station.id), station) for station in FEEDER.stations]
    for uplink, price in zip(uplinks, (90, 70, 30), strict=True):
        uplink.bid(Bid((BidStep(44, price),), 44))
    expected = [Grant(21, 90, "line-a"), Grant(9, 70, "line-a"), Grant(35, 30, "transformer")]
    await until(lambda: [uplink.grant() for uplink in uplinks] == expected)


async def test_a_request_becomes_an_assignment_and_then_an_arrival(parties, bus_of):
    bus, clock, alerts = bus_of("director"), parties.clock, parties.alerts
    director = parties.start(Director(FEEDER, bus, clock, alerts, server_buses=[bus]))
    bookings = parties.start(
        DirectorClient(bus_of("campus"), "campus", clock, alerts, lambda: None)
    )
    bookings.offer([("CP7", 2)], 0)
    departure = datetime.now(UTC) + timedelta(hours=1)
    await director.ask("r1", ChargeRequest(tag="AB12", energy_kwh=7, departure=departure))
    [held] = await until(bookings.assignments)
    assert (held.request, held.tag, held.charger, held.outlet) == ("r1", "AB12", "CP7", 2)
    bookings.arrived("r1")
    await until(lambda: director.look_up("r1").state is RequestState.ARRIVED)


A_LEASE = GrantLease(message_id=STAMP, in_reply_to=STAMP, grant=Grant(999), lease_s=60)
FORBIDDEN = {
    "bid as another": (REPORT, "campus", A_REPORT, "coordinator"),
    "bid as a node": (REPORT, "line-a", A_REPORT, "coordinator"),
    "offer as another": (
        OFFER,
        "campus",
        OutletOffer(message_id=STAMP, free=(), routing_score=0),
        "director",
    ),
    "grant to another": (LEASE, "campus", A_LEASE, "campus"),
    "grant to itself": (LEASE, "office", A_LEASE, "office"),
    "assign": (
        ASSIGNMENTS,
        "campus",
        AssignmentList(message_id=STAMP, in_reply_to=STAMP, assignments=()),
        "campus",
    ),
    "claim": (
        CLAIM,
        "coordinator",
        LeaderClaim(message_id=STAMP, serves=frozenset(), acting=True),
        "coordinator",
    ),
}
RIGHTFUL = {REPORT: "campus", OFFER: "campus", LEASE: "coordinator", ASSIGNMENTS: "director"}


@pytest.mark.parametrize("deed", FORBIDDEN)
async def test_under_the_shipped_configuration_a_station_may_not(parties, shipped, deed):
    cluster, logins = shipped
    topic, party, message, hearer = FORBIDDEN[deed]
    rightful = "coordinator" if party == "line-a" else RIGHTFUL.get(topic, "coordinator")
    ear, owner, station = (
        parties.dial(cluster, logins[who]) for who in (hearer, rightful, "office")
    )
    heard = []

    async def hear_from_the_owner(number):
        own = replace(message, message_id=MessageId("owner", number))
        await until(lambda: owner.send(topic, party, own) or own in heard)

    with ear.listen(topic, party, heard.append, parties.alerts):
        await hear_from_the_owner(1)
        await until(lambda: station.connected)
        station.send(topic, party, message)
        await until(lambda: parties.alerted("permissions violation for publish"))
        await hear_from_the_owner(2)
    assert message not in heard


async def test_under_the_shipped_configuration_a_station_cannot_listen_in(parties, shipped):
    cluster, logins = shipped
    with parties.dial(cluster, logins["office"]).listen(LEASE, "campus", print, parties.alerts):
        await until(lambda: parties.alerted("permissions violation for subscription"))


async def test_the_shipped_cluster_carries_a_report_from_one_server_to_another(parties, tmp_path):
    with shipped_server(tmp_path, clustered=True) as (cluster, logins):
        station, coordinator = (
            parties.dial(replace(cluster, servers=(server,)), logins[party])
            for server, party in zip(cluster.servers, ("office", "coordinator"), strict=False)
        )
        heard = []
        with coordinator.listen(REPORT, "office", heard.append, parties.alerts):
            await until(lambda: station.send(REPORT, "office", A_REPORT) or heard)
        assert heard[0] == A_REPORT


async def test_the_bus_ends_even_if_its_client_swallows_the_cancellation(parties, monkeypatch):
    dialled = asyncio.Event()

    async def connect(*_, **__):
        dialled.set()
        with suppress(asyncio.CancelledError):
            await asyncio.Event().wait()

    monkeypatch.setattr("nats.aio.client.Client.connect", connect)
    parties.dial(cluster_of("nats://127.0.0.1"))
    await dialled.wait()
    [task] = parties.tasks
    task.cancel()
    await until(task.cancelled, within_s=10)


async def test_anothers_password_is_refused_and_not_logged(parties, shipped, caplog):
    caplog.set_level(logging.DEBUG)
    cluster, logins = shipped
    bus = parties.dial(cluster, replace(logins["office"], user="campus"))
    await until(lambda: parties.alerted("authorization violation"))
    assert not bus.connected
    assert logins["office"].password.reveal() not in caplog.text


async def test_a_server_with_an_unknown_certificate_is_not_used(parties, shipped, tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    bus = parties.dial(replace(shipped[0], ca_file=tmp_path / "other.pem"), shipped[1]["office"])
    await until(lambda: parties.alerted("certificate verify failed"))
    assert not bus.connected


async def test_a_server_without_tls_is_not_used_where_tls_was_asked_for(parties):
    with NatsServer() as server:
        bus = parties.dial(cluster_of(f"tls://127.0.0.1:{server.port}"))
        await until(lambda: parties.alerted("no nats server"))
        assert not bus.connected


async def test_a_file_that_is_no_certificate_is_bad_input(parties, tmp_path):
    (tmp_path / "ca.pem").write_text("hello")
    with pytest.raises(InputError, match=r"ca\.pem"):
        parties.dial(cluster_of("tls://127.0.0.1:1", ca_file=tmp_path / "ca.pem"))


async def test_the_bus_waits_for_a_server_and_moves_on_when_it_dies(parties):
    first, second, heard = NatsServer(), NatsServer(), []
    bus = parties.dial(cluster_of(first.url, second.url))
    with ExitStack() as stack:
        stack.enter_context(bus.listen(REPORT, "a", heard.append, parties.alerts))
        stack.enter_context(bus.on_connect(lambda: bus.send(REPORT, "a", A_REPORT)))
        await until(lambda: parties.alerted("no nats server"))
        with first:
            await until(lambda: len(heard) == 1)
            stack.enter_context(second)
        await until(lambda: len(heard) == 2)
        assert not parties.alerted("no nats server")
