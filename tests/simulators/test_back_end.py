import asyncio
import base64
import itertools
import json
import socket
import ssl
from contextlib import AsyncExitStack

import pytest
import trustme
from click.testing import CliRunner
from pytest import approx
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidStatus

from edgectl.cli import main
from edgectl.cli.simulate.back_end import emulated_back_end
from edgectl.settings.station import load_station
from simulators import BackEnd, CallError, ChargerSpec, Site, SiteSpec, Vehicle
from simulators.timeline import write_time
from tests import rig
from tests.support import free_port

NOW_S = 1_800_000_000
NOW = write_time(NOW_S)
BOOT = {"chargePointVendor": "Acme", "chargePointModel": "Box"}
START = {"connectorId": 1, "idTag": "A", "meterStart": 1000, "timestamp": NOW}

each_product = pytest.mark.parametrize("like", ["steve", "citrineos"])


def by_product(steve, citrineos, default):
    cases = [("steve", steve), ("citrineos", citrineos), (None, default)]
    return pytest.mark.parametrize(("like", "expected"), cases)


class Peer:
    """A scripted charger. A call returns its answer, or the code of its error."""

    def __init__(self, connection):
        self.connection, self.ids = connection, itertools.count()

    async def send(self, *frame):
        await self.connection.send(json.dumps(frame))

    async def frame(self):
        return json.loads(await self.connection.recv())

    async def call(self, action, message_id=None, **payload):
        await self.send(2, message_id or str(next(self.ids)), action, payload)
        return (await self.frame())[2]

    async def available(self, connector=1):
        fields = {"connectorId": connector, "errorCode": "NoError", "status": "Available"}
        return await self.call("StatusNotification", **fields)

    async def start(self, **changes):
        await self.available((START | changes)["connectorId"])
        answer = await self.call("StartTransaction", **START | changes)
        return answer["transactionId"], answer["idTagInfo"]["status"]

    async def meter(self, *samples, **changes):
        values = [{"timestamp": NOW, "sampledValue": samples}]
        fields = {"connectorId": 1, "transactionId": 1, "meterValue": values}
        return await self.call("MeterValues", **fields | changes)

    async def stop(self, **changes):
        fields = {"transactionId": 1, "meterStop": 9000, "timestamp": NOW}
        return await self.call("StopTransaction", **fields | changes)

    async def event(self, kind, seq_no, wh=0, tag=None, transaction="t", **sample):
        fields = {"eventType": kind, "seqNo": seq_no, "timestamp": NOW, "triggerReason": "Trigger"}
        fields |= {"transactionInfo": {"transactionId": transaction}, "evse": {"id": 2}}
        fields["meterValue"] = [{"timestamp": NOW, "sampledValue": [{"value": wh} | sample]}]
        if tag:
            fields["idToken"] = {"idToken": tag, "type": "Central"}
        return await self.call("TransactionEvent", **fields)


class Bench:
    def __init__(self, stack):
        self._stack = stack

    async def open(self, like=None, version="1.6", **options):
        await self.serve(like=like, **options)
        return self.back_end, await self.dial(version=version)

    async def serve(self, **options):
        self.back_end = await self._stack.enter_async_context(BackEnd(start_s=NOW_S, **options))
        return self.back_end

    async def dial(self, name="CP1", version="1.6", login=None, **options):
        """Returns the peer, or the HTTP status that refused it."""
        if login:
            secret = base64.b64encode(login.encode()).decode()
            options["additional_headers"] = {"Authorization": f"Basic {secret}"}
        options |= {"subprotocols": [f"ocpp{version}"], "proxy": None, "ping_interval": None}
        try:
            dialling = connect(f"{self.back_end.url}/{name}", **options)
            return Peer(await self._stack.enter_async_context(dialling))
        except InvalidStatus as refusal:
            return refusal.response.status_code


@pytest.fixture
async def bench():
    async with AsyncExitStack() as stack:
        yield Bench(stack)


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
async def test_emulated_chargers_are_billed_whole_across_an_outage_and_an_error(bench, version):
    back_end = await bench.serve()
    spec = SiteSpec(chargers=(ChargerSpec("CP1", 2, version=version),))
    async with Site(spec, start_s=NOW_S) as site:
        site.connect(back_end.url)
        await site.ready()
        first = site.plug(Vehicle(tag="A"))
        await asyncio.sleep(300)
        await back_end.down()
        assert back_end.connected == set()
        second = site.plug(Vehicle(tag="B"))
        await asyncio.sleep(300)
        site.unplug(first)
        back_end.fail_next("StopTransaction" if version == "1.6" else "TransactionEvent")
        await back_end.up()
        await asyncio.sleep(300)
        site.unplug(second)
        await asyncio.sleep(10)
        assert (back_end.connected, list(site.chargers["CP1"].violations)) == ({"CP1"}, [])

    bills = back_end.transactions
    assert [(each.tag, each.connector, each.whole) for each in bills] == [
        ("A", 1, True),
        ("B", 2, True),
    ]
    assert first.energy_kwh > 1
    true_wh = [1000 * first.energy_kwh, 1000 * second.energy_kwh]
    assert [each.energy_wh for each in bills] == approx(true_wh, abs=1.5)
    assert [call.error for call in back_end.received if call.error] == ["InternalError"]
    assert back_end.statuses["CP1", 2] == "Available"
    assert back_end.violations == []


async def test_only_known_chargers_connect_with_their_password_and_a_known_version(bench):
    back_end = await bench.serve(like="steve", passwords={"CP1": "right", "open one": None})

    assert await bench.dial("CP9") == 404
    assert [await bench.dial(login=each) for each in (None, "CP1:wrong", "X:right")] == [401] * 3
    assert await bench.dial(login="CP1:right", version="2.0.1") == 404
    await bench.dial(login="CP1:right")
    await bench.dial("open%20one")
    assert back_end.connected == {"CP1", "open one"}
    assert back_end.violations[0] == "CP9: may not connect, as the id is unknown"


@by_product(steve=False, citrineos=True, default=True)
async def test_a_second_socket_is_refused(bench, like, expected):
    await bench.open(like)
    assert (await bench.dial() == 401) is expected


async def test_it_serves_tls(bench):
    authority, client = trustme.CA(), ssl.create_default_context()
    server = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(server)
    authority.configure_trust(client)
    await bench.serve(tls=server)
    assert await (await bench.dial(ssl=client)).call("Heartbeat") == {"currentTime": NOW}


@pytest.mark.parametrize("options", [{"host": "0.0.0.0"}, {"like": "other"}])
async def test_other_hosts_and_products_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options.values()))):
        BackEnd(**options)


@by_product(steve="ProtocolError", citrineos=None, default="ProtocolError")
async def test_a_message_id_counts_once_on_a_socket(bench, like, expected):
    back_end, peer = await bench.open(like)
    back_end.fail_next("Heartbeat", code="GenericError")
    for _ in range(2):
        await peer.call("Heartbeat", "same")
    await peer.connection.close()
    await (await bench.dial()).call("Heartbeat", "same")

    assert [call.error for call in back_end.received] == ["GenericError", expected, None]
    assert back_end.violations == ["CP1: Heartbeat: message id same was used before"]


@by_product(steve=None, citrineos="RpcFrameworkError", default="RpcFrameworkError")
async def test_a_second_call_waits_and_a_third_may_be_refused(bench, like, expected):
    back_end, peer = await bench.open(like)
    for message_id in "abc":
        await peer.send(2, message_id, "Heartbeat", {})
    await asyncio.sleep(1)

    outcomes = [(call.booked, call.error) for call in back_end.received]
    assert outcomes == [(True, None), (True, None), (not expected, expected)]
    assert back_end.violations == ["CP1: Heartbeat: an earlier call is still unanswered"] * 2


@by_product(steve=0, citrineos=20, default=20)
async def test_a_call_waits_behind_an_unanswered_command(bench, like, expected):
    back_end, peer = await bench.open(like)
    command = asyncio.create_task(back_end.call("CP1", "ClearCache", {}))
    await peer.frame()

    assert await peer.call("Heartbeat") == {"currentTime": write_time(NOW_S + expected)}
    with pytest.raises(TimeoutError):
        await command
    assert back_end.violations == ["CP1: ClearCache got no answer in 20 s"]


@pytest.mark.parametrize("status", ["Pending", "Rejected"])
@by_product(steve={}, citrineos="SecurityError", default="SecurityError")
async def test_a_boot_that_is_not_accepted_blocks_calls_until_one_is(bench, like, expected, status):
    back_end, peer = await bench.open(like)
    assert await peer.available() == {}
    back_end.boot_status, back_end.intervals_s["CP1"] = status, 30
    answer = await peer.call("BootNotification", **BOOT)
    assert (answer["status"], answer["interval"]) == (status, 30)
    await peer.connection.close()
    peer = await bench.dial()
    assert await peer.available() == expected

    back_end.boot_status = "Accepted"
    await peer.call("BootNotification", **BOOT)
    assert await peer.available() == {}
    assert back_end.violations == ["CP1: StatusNotification: the last boot was not accepted"]


async def test_a_pending_charger_may_send_what_it_is_asked_for(bench):
    back_end, peer = await bench.open()
    back_end.boot_status = "Pending"
    await peer.call("BootNotification", **BOOT)
    trigger = {"requestedMessage": "StatusNotification"}
    command = asyncio.create_task(back_end.call("CP1", "TriggerMessage", trigger))
    await peer.send(3, (await peer.frame())[1], {"status": "Accepted"})

    assert await command == {"status": "Accepted"}
    assert (await peer.available(), await peer.call("Heartbeat")) == ({}, "SecurityError")


@pytest.mark.parametrize(
    "flaw",
    [{"idTag": "X" * 21}, {"idTag": None}, {"meterStart": "much"}, {"timestamp": "yesterday"}],
)
@by_product("PropertyConstraintViolation", "FormatViolation", default="FormatViolation")
async def test_a_broken_payload_is_refused(bench, like, expected, flaw):
    back_end, peer = await bench.open(like)

    assert await peer.call("StartTransaction", **START | flaw) == expected
    assert back_end.transactions == []
    assert back_end.violations[0].startswith(f"CP1: StartTransaction: /{next(iter(flaw))}: ")


@pytest.mark.parametrize(
    "flaw",
    [
        {"vendorKey": 1},
        {"reservationId": None},
        {"meterStart": "1000"},
        {"idTag": 7},
        {"timestamp": NOW.removesuffix("Z")},
    ],
)
@by_product(steve=[(NOW_S, 1000)], citrineos=[], default=[])
async def test_only_steve_reads_a_sloppy_payload(bench, like, expected, flaw):
    back_end, peer = await bench.open(like)
    await peer.available()
    await peer.call("StartTransaction", **START | flaw)

    assert [(each.start_s, each.start_wh) for each in back_end.transactions] == expected
    assert back_end.received[-1].payload == START | flaw
    assert len(back_end.violations) == 1


async def test_signed_data_has_a_longest_length_in_2_0_1(bench):
    _, peer = await bench.open(version="2.0.1")
    signed = {"signingMethod": "", "encodingMethod": "OCMF", "publicKey": ""}
    answers = [
        await peer.event("Started", 0, signedMeterValue=signed | {"signedMeterData": "x" * size})
        for size in (2500, 2501)
    ]
    assert answers == [{}, "FormatViolation"]


@by_product(steve="NotImplemented", citrineos="InternalError", default="NotImplemented")
async def test_unknown_actions_and_broken_frames_leave_the_socket_usable(bench, like, expected):
    back_end, peer = await bench.open(like)
    assert await peer.call("Dance") == expected
    await peer.send(2, "short", "Heartbeat")
    assert (await peer.frame())[:3] == [4, "short", "FormationViolation"]
    await peer.connection.send("[2,")
    await peer.send(3, "stray", {})

    assert await peer.call("DataTransfer", vendorId="acme") == {"status": "Rejected"}
    back_end.answers["DataTransfer"] = {"status": "Accepted"}
    assert await peer.call("DataTransfer", vendorId="acme") == {"status": "Accepted"}
    assert len(back_end.violations) == 4


@by_product(steve=1, citrineos=0, default=0)
async def test_a_start_whose_answer_was_lost_is_concurrent_with_itself(bench, like, expected):
    back_end, peer = await bench.open(like)
    back_end.lose_next("StartTransaction")
    with pytest.raises(ConnectionClosed):
        await peer.start()
    assert (back_end.received[-1].booked, back_end.received[-1].answer) == (True, None)

    assert await (await bench.dial()).start() == (expected, "ConcurrentTx")
    [transaction] = back_end.transactions
    assert (transaction.starts_received, transaction.starts_booked) == (2, 1)


@by_product(steve=[1], citrineos=[2, 1], default=[2, 1])
async def test_a_start_repeated_after_its_stop_may_be_booked_twice(bench, like, expected):
    back_end, peer = await bench.open(like)
    await peer.start()
    await peer.stop()
    await peer.start()
    assert [each.starts_booked for each in back_end.transactions] == expected


@pytest.mark.parametrize(
    "change",
    [{"connectorId": 2}, {"idTag": "B"}, {"meterStart": 1}, {"timestamp": write_time(NOW_S + 1)}],
)
async def test_steve_merges_only_starts_that_are_the_same(bench, change):
    _, peer = await bench.open("steve")
    assert [(await peer.start(**each))[0] for each in ({}, change, {})] == [1, 2, 1]


@by_product(steve=1, citrineos=0, default=0)
async def test_a_blocked_tag_stays_blocked_at_the_stop(bench, like, expected):
    back_end, peer = await bench.open(like)
    back_end.tags["A"] = "Blocked"

    assert await peer.start() == (expected, "Blocked")
    answer = await peer.stop(transactionId=expected, idTag="A")
    assert answer == {"idTagInfo": {"status": "Blocked"}}
    assert (len(back_end.transactions), back_end.violations) == (expected, [])


async def test_only_a_start_is_concurrent_and_1_6_has_fewer_verdicts(bench):
    back_end, peer = await bench.open()
    back_end.tags["A"], back_end.default_verdict = "Accepted", "NoCredit"
    await peer.start()

    assert await peer.start(connectorId=2) == (0, "ConcurrentTx")
    assert await peer.call("Authorize", idTag="A") == {"idTagInfo": {"status": "Accepted"}}
    assert await peer.call("Authorize", idTag="B") == {"idTagInfo": {"status": "Invalid"}}
    back_end.rules.concurrent_tx_v16 = False
    assert await peer.start(connectorId=2) == (2, "Accepted")


@by_product(steve="Accepted", citrineos="Invalid", default="Invalid")
async def test_a_start_may_need_its_connectors_status_first(bench, like, expected):
    _, peer = await bench.open(like)
    assert (await peer.call("StartTransaction", **START))["idTagInfo"] == {"status": expected}


@by_product(steve=501, citrineos=500, default=500)
async def test_transaction_ids_may_count_for_each_charger(bench, like, expected):
    _, peer = await bench.open(like, first_id=500)
    assert await peer.start() == (500, "Accepted")
    assert await (await bench.dial("CP2")).start(idTag="B") == (expected, "Accepted")


@each_product
async def test_another_chargers_transaction_is_answered_and_not_booked(bench, like):
    back_end, peer = await bench.open(like)
    await peer.start()
    other = await bench.dial("CP2")

    assert (await other.meter({"value": "5"}), await other.stop()) == ({}, {})
    assert [call.booked for call in back_end.received][-2:] == [False, False]
    assert back_end.transactions[0].open
    assert back_end.violations[-1] == "CP2: StopTransaction: transaction 1 is unknown"


@each_product
async def test_the_first_stop_stands(bench, like):
    back_end, peer = await bench.open(like)
    await peer.start()

    assert [await peer.stop(meterStop=wh) for wh in (9000, 9000, 9500)] == [{}] * 3
    [bill] = back_end.transactions
    assert (bill.energy_wh, bill.stops_received, bill.stops_booked) == (8000, 3, 1)
    assert back_end.violations == ["CP1: StopTransaction: transaction 1 has another stop already"]


@pytest.mark.parametrize(
    "flaw",
    [
        {"meterStop": 999},
        {"idTag": "B"},
        {"timestamp": write_time(NOW_S - 1)},
        {"timestamp": write_time(NOW_S + 301)},
    ],
)
@by_product(steve=True, citrineos=False, default=True)
async def test_an_implausible_stop_may_leave_its_transaction_open(bench, like, expected, flaw):
    back_end, peer = await bench.open(like)
    await peer.start()
    await peer.stop(**flaw)

    assert back_end.received[-1].error is None
    assert (back_end.transactions[0].open, bool(back_end.violations)) == (expected, expected)


@by_product(steve=[1500], citrineos=[1500, 2000, 3000], default=[1500])
async def test_misplaced_readings_may_be_dropped(bench, like, expected):
    back_end, peer = await bench.open(like)
    await peer.start()
    await peer.meter(
        {"value": "1.5", "unit": "kWh"},
        {"value": "500", "phase": "L1"},
        {"value": "7", "measurand": "Power.Active.Import"},
        {"value": "OCMF|" + "x" * 5000, "format": "SignedData"},
    )
    await peer.meter({"value": "2000"}, connectorId=2)
    await peer.stop()
    await peer.meter({"value": "3000"})

    assert [reading.wh for reading in back_end.transactions[0].readings] == expected
    assert len(back_end.violations) == 2


async def test_repeated_events_are_stored_again_in_one_transaction(bench):
    back_end, peer = await bench.open(version="2.0.1")
    for _ in range(2):
        assert await peer.event("Started", 4, 1000, "A") == {"idTokenInfo": {"status": "Accepted"}}
    for _ in range(2):
        assert await peer.event("Ended", 5, 90, unitOfMeasure={"multiplier": 2}) == {}

    [bill] = back_end.transactions
    assert (bill.whole, bill.energy_wh, list(bill.seq_nos)) == (True, 8000, [4, 4, 5, 5])
    assert (bill.starts_booked, bill.stops_booked, back_end.violations) == (2, 2, [])


@pytest.mark.parametrize(
    ("kinds", "seq_nos", "violation"),
    [
        ("Updated Ended", (1, 2), "Updated of transaction t has no Started before it"),
        ("Started Ended", (0, 2), "Ended of transaction t has seqNo 2 after 0"),
        ("Started Ended Updated", (0, 1, 2), "comes after its Ended, and opens it again"),
    ],
)
async def test_events_in_a_wrong_order_are_booked_but_not_whole(bench, kinds, seq_nos, violation):
    back_end, peer = await bench.open(version="2.0.1")
    for kind, seq_no in zip(kinds.split(), seq_nos, strict=True):
        assert await peer.event(kind, seq_no) == {}

    assert [(each.whole, tuple(each.seq_nos)) for each in back_end.transactions] == [
        (False, seq_nos)
    ]
    assert [text.endswith(violation) for text in back_end.violations] == [True]


async def test_concurrent_transactions_are_refused_in_2_0_1_only_as_an_option(bench):
    back_end, peer = await bench.open(version="2.0.1")
    answers = [await peer.event("Started", 0, tag="A", transaction=each) for each in "tu"]
    back_end.rules.concurrent_tx_v201 = True
    answers.append(await peer.event("Started", 0, tag="A", transaction="v"))

    verdicts = [answer["idTokenInfo"]["status"] for answer in answers]
    assert (verdicts, len(back_end.transactions)) == (["Accepted", "Accepted", "ConcurrentTx"], 3)


async def test_a_commands_answer_is_checked(bench):
    back_end, peer = await bench.open()

    async def answered(kind, *rest):
        asked = {"connectorId": 1, "duration": 60}
        command = asyncio.create_task(back_end.call("CP1", "GetCompositeSchedule", asked))
        await peer.send(kind, (await peer.frame())[1], *rest)
        return await command

    def schedule(limit):
        periods = [{"startPeriod": 0, "limit": limit}]
        fields = {"chargingRateUnit": "A", "chargingSchedulePeriod": periods}
        return {"status": "Accepted", "chargingSchedule": fields}

    assert await answered(3, schedule(21.4)) == schedule(21.4)
    with pytest.raises(CallError, match=r"NotSupported: never"):
        await answered(4, "NotSupported", "never", {})
    assert back_end.violations == []
    with pytest.raises(CallError, match=r"FormationViolation: .*/limit"):
        await answered(3, schedule(21.45))
    assert len(back_end.violations) == 1


async def test_commands_fail_at_once_when_their_charger_leaves(bench):
    back_end, peer = await bench.open()
    commands = [asyncio.create_task(back_end.call("CP1", "ClearCache", {})) for _ in range(2)]
    await peer.frame()
    await peer.connection.close()

    for command in (*commands, back_end.call("CP1", "ClearCache", {})):
        with pytest.raises(ConnectionError):
            await command
    assert back_end.timeline.elapsed_s == 0


async def test_records_are_bounded_and_an_open_transaction_outlasts_closed_ones(bench):
    back_end, peer = await bench.open(keep=3)
    await peer.start()
    for wh in range(5):
        await peer.meter({"value": str(wh)})
        await peer.stop(transactionId=99)
        number, _ = await peer.start(connectorId=2, idTag="B", meterStart=wh)
        await peer.stop(transactionId=number)

    assert [each.id for each in back_end.transactions] == [1, 5, 6]
    assert [reading.wh for reading in back_end.transactions[0].readings] == [2, 3, 4]
    assert len(back_end.received) == len(back_end.violations) == 3


def station_file(folder, url, *tables):
    upstream = rig.table("ocpp.upstream", url=url) if url else ""
    chargers = rig.chargers(1, upstream_id="far-1", upstream_password="sixteen-letters-or-more")
    grid = rig.table("grid", limit_kw=50)
    return rig.station_file(folder, grid, upstream, chargers if url else rig.chargers(1), *tables)


def simulate(path, *options):
    return CliRunner().invoke(main, ["simulate", str(path), "--seconds", "0.05", *options])


async def test_the_back_end_of_a_station_file_bills_that_station(tmp_path, capsys):
    lost = rig.table("[tags]", id="LOST", blocked=True)
    path = station_file(tmp_path, f"ws://127.0.0.1:{free_port()}/any/path", lost)
    async with emulated_back_end(load_station(path), path) as back_end, rig.rigged(path) as running:
        back_end.rules.checks_stops = False  # The rig's calendar is not today's.
        session = await running.plug()
        await asyncio.sleep(600)
        running.site.unplug(session)
        await asyncio.sleep(10)
        assert (back_end.connected, back_end.tags) == ({"far-1"}, {"LOST": "Blocked"})

    assert session.energy_kwh > 1
    [bill] = back_end.transactions
    assert bill.energy_wh == approx(1000 * session.energy_kwh, abs=1.5)
    assert f"1 whole transactions of {bill.energy_wh / 1000:.2f} kWh" in capsys.readouterr().err


def test_simulate_takes_the_back_ends_port_only_with_the_flag(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        path = station_file(tmp_path, f"ws://localhost:{port}")
        assert simulate(path).exit_code == 0
        assert "the back end cannot be served" in simulate(path, "--back-end").stderr

    result = simulate(path, "--back-end", "--json")
    assert f"Emulating a back end at localhost:{port}" in result.stderr
    assert json.loads(result.stdout.splitlines()[-1])["event"] == "totals"


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        (None, "there is no back end to emulate"),
        ("wss://127.0.0.1:9100", "only a ws:// address on this machine"),
        ("ws://billing.invalid", "only a ws:// address on this machine"),
    ],
)
def test_simulate_says_why_it_cannot_emulate_a_back_end(tmp_path, url, cause):
    result = simulate(station_file(tmp_path, url), "--back-end")
    assert (result.exit_code, cause in result.stderr) == (2, True)
