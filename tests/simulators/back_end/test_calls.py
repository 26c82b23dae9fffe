"""The simulated back end's sockets, and the calls that pass over them in both directions."""

import asyncio
import ssl

import pytest
import trustme

from simulators import BackEnd, CallError
from simulators.timeline import write_time
from tests.simulators.back_end.bench import BOOT, NOW, NOW_S, START, by_product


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
