"""How the simulated back end books transactions."""

import asyncio

import pytest
from pytest import approx
from websockets.exceptions import ConnectionClosed

from simulators import ChargerSpec, Site, SiteSpec, Vehicle
from simulators.timeline import write_time
from tests.simulators.back_end.bench import NOW_S, START, by_product, each_product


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
