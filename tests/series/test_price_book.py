"""The live prices, against services that run on this loop."""

import asyncio
from contextlib import AsyncExitStack
from datetime import datetime, time
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.series.price_feeds.book import PriceBook
from edgectl.settings.prices import PriceSettings
from edgectl.settings.values import Secret
from tests.series import replies
from tests.support import JumpingClock, free_port, until

HOUR_S, DAY_S = 3600, 86_400
ZONE = ZoneInfo("Europe/Amsterdam")
MIDNIGHT_S = datetime(2026, 1, 15, tzinfo=ZONE).timestamp()
TOKEN = "t0ps3cret"
FEEDS = {
    "entsoe": {"area": "NL", "token": Secret(TOKEN)},
    "energidataservice": {"area": "dk1"},
    "awattar": {"area": "AT"},
    "octopus": {"area": "c", "product": "AGILE-24-10-01"},
}


def rates(days):
    """Quarters from midnight on, at the number of their hour."""
    return [(MIDNIGHT_S + 900 * n, MIDNIGHT_S + 900 * (n + 1), n // 4) for n in range(96 * days)]


def reply(text, **options):
    return lambda request: web.Response(text=text, **options)


class Bench:
    """A service that gives `answer(request)`, and books that follow it."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self.clock = Clock.starting_at(MIDNIGHT_S + 8 * HOUR_S)
        self.alerts = Alerts(self.clock)
        self.requests, self.times_s, self.url = [], [], ""
        self.answer = reply(replies.awattar(rates(1)))

    async def handle(self, request):
        self.requests.append(request)
        self.times_s.append(self.clock.now())
        answer = self.answer(request)
        return await answer if asyncio.iscoroutine(answer) else answer

    def book(self, **settings):
        return PriceBook(PriceSettings(**settings), ZONE, self.folder, self.clock, self.alerts)

    async def follow(self, **settings):
        book = self.book(**settings)
        self._stack.callback(asyncio.create_task(book.run()).cancel)
        await asyncio.sleep(1)
        return book

    async def follow_feed(self, feed="awattar"):
        return await self.follow(feed=feed, url=self.url, **FEEDS[feed])

    def said(self):
        return {alert.kind: alert.message for alert in self.alerts.active()}


@pytest.fixture
async def bench(tmp_path):
    async with AsyncExitStack() as stack:
        bench = Bench(tmp_path, stack)
        server = await stack.enter_async_context(RawTestServer(bench.handle))
        bench.url = str(server.make_url(""))
        yield bench


def hourly(book):
    return book.published(MIDNIGHT_S, HOUR_S).round(6).tolist()


@pytest.mark.parametrize(
    ("feed", "path", "query"),
    [
        (
            "entsoe",
            "/api",
            {
                "documentType": "A44",
                "contract_MarketAgreement.type": "A01",
                "in_Domain": "10YNL----------L",
                "out_Domain": "10YNL----------L",
                "periodStart": "202601140000",
                "periodEnd": "202601180000",
                "securityToken": TOKEN,
            },
        ),
        (
            "energidataservice",
            "/dataset/DayAheadPrices",
            {
                "start": "2026-01-14T01:00",
                "end": "2026-01-18T01:00",
                "filter": '{"PriceArea":["DK1"]}',
                "limit": "0",
            },
        ),
        ("awattar", "/v1/marketdata", {"start": "1768348800000", "end": "1768694400000"}),
        (
            "octopus",
            "/v1/products/AGILE-24-10-01/electricity-tariffs/E-1R-AGILE-24-10-01-C/standard-unit-rates/",
            {
                "period_from": "2026-01-14T00:00Z",
                "period_to": "2026-01-18T00:00Z",
                "page_size": "1500",
            },
        ),
    ],
    ids=list(FEEDS),
)
async def test_each_service_is_asked_in_its_own_terms(bench, feed, path, query):
    bench.answer = reply(getattr(replies, feed)(rates(1)))
    book = await bench.follow_feed(feed)
    assert [(each.path, dict(each.query)) for each in bench.requests] == [(path, query)]
    assert hourly(book) == list(range(24))
    assert not bench.said()


@pytest.mark.parametrize(
    ("feed", "status"), [*((feed, 200) for feed in FEEDS), ("entsoe", 400), ("awattar", 204)]
)
async def test_an_empty_reply_is_no_failure_but_the_station_says_it_has_no_prices(
    bench, feed, status
):
    bench.answer = reply(None if status == 204 else getattr(replies, feed)([]), status=status)
    book = await bench.follow_feed(feed)
    assert hourly(book) == []
    assert list(bench.said()) == ["no_prices"]
    key = "prices.product" if feed == "octopus" else "prices.area"
    assert f"no prices for yesterday or today; check {key}" in bench.said()["no_prices"]


async def test_a_reply_that_ends_before_the_present_is_named_with_its_span(bench):
    bench.answer = reply(replies.awattar(rates(1)[:4]))
    await bench.follow_feed()
    assert "to 2026-01-15T00:00:00+00:00, but none for the present" in bench.said()["no_prices"]


@pytest.mark.parametrize("has_yesterday", [False, True])
async def test_a_day_with_only_a_second_auction_is_named(bench, has_yesterday):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    days = [f"2026-01-{day}T23:00Z" for day in (13, 14, 15)]
    series = [replies.time_series(*days[1:], 15, {1: 7}, extra=f"<{tag}>2</{tag}>")]
    series += [replies.time_series(*days[:2], 15, {1: 5})] * has_yesterday
    bench.answer = reply(replies.market_document(*series))
    assert hourly(await bench.follow_feed("entsoe")) == []
    assert (
        "2026-01-15T23:00:00+00:00 there are only prices of sequence 2" in bench.said()["no_prices"]
    )


async def test_pages_are_followed(bench):
    first = replies.octopus(rates(1)[48:], f"{bench.url}/more?page=2")
    second = replies.octopus(rates(1)[:48])
    bench.answer = lambda request: web.Response(text=second if "page" in request.query else first)
    assert hourly(await bench.follow_feed("octopus")) == list(range(24))


async def test_a_page_on_another_server_is_not_fetched(bench):
    other = Bench(bench.folder, None)
    async with RawTestServer(other.handle) as server:
        bench.answer = reply(replies.octopus(rates(1), str(server.make_url("/more"))))
        await bench.follow_feed("octopus")
    assert not other.requests
    assert "another server" in bench.said()["feed_failing"]


async def test_it_asks_only_when_tomorrow_is_due_and_until_it_has_come(bench):
    out_s = MIDNIGHT_S + 13 * HOUR_S
    bench.answer = lambda _: web.Response(
        text=replies.awattar(rates(1 + (bench.clock.now() > out_s)))
    )
    book = await bench.follow_feed()
    await asyncio.sleep(10 * HOUR_S)
    assert len(hourly(book)) == 48
    assert 4 <= len(bench.times_s) <= 7
    assert all(out_s - HOUR_S <= at_s < out_s + 1200 for at_s in bench.times_s[1:])


async def test_awattar_is_never_asked_more_than_it_allows(bench):
    bench.answer = reply(replies.awattar([]))
    await bench.follow(feed="awattar", area="AT", url=bench.url, refresh_seconds=60)
    await asyncio.sleep(DAY_S / 4)
    assert 15 < len(bench.requests) <= 25


async def test_failures_back_off_and_recovery_ends_the_alerts(bench):
    working, bench.answer = bench.answer, reply("", status=503)
    book = await bench.follow_feed()
    await asyncio.sleep(4 * HOUR_S)
    waits_s = [later - earlier for earlier, later in pairwise(bench.times_s)]
    for wait_s, least_s in zip(waits_s, [60, 120, 240, 480, 960, 1920, 3600, 3600], strict=True):
        assert least_s <= wait_s <= 1.2 * least_s
    assert set(bench.said()) == {"feed_failing", "no_prices"}
    bench.answer = working
    await until(lambda: not bench.said(), 2 * HOUR_S, 60)
    assert hourly(book) == list(range(24))


@pytest.mark.parametrize(
    ("headers", "wait_s"),
    [
        ({}, 600),
        ({"Retry-After": "2000"}, 2000),
        ({"Retry-After": "Thu, 15 Jan 2026 08:00:00 GMT"}, 3600),
    ],
)
async def test_a_rate_limit_is_waited_out(bench, headers, wait_s):
    bench.answer = reply("", status=429, headers=headers)
    await bench.follow_feed("entsoe")
    await until(lambda: len(bench.requests) == 2, DAY_S, 60)
    assert wait_s <= bench.times_s[1] - bench.times_s[0] <= 1.2 * wait_s


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (reply(f"<text>Bad token {TOKEN}</text>", status=401), "check prices.token"),
        (reply(replies.NO_DATA.replace("No matching data", TOKEN)), "ENTSO-E says"),
        (reply("<html>Down for maintenance"), "web page"),
        (reply(replies.entsoe(rates(1))[:500]), "not valid XML"),
        (lambda _: web.Response(body=b" " * (9 << 20)), "larger than 8 MB"),
        (
            lambda request: web.Response(status=302, headers={"Location": request.path_qs}),
            "broke off",
        ),
        (lambda _: asyncio.sleep(70, web.Response()), "did not answer"),
        (reply(replies.octopus([], "/again")), "more than 20 pages"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_a_bad_reply_is_reported_without_the_token(bench, caplog, answer, cause):
    bench.answer = answer
    await bench.follow_feed("entsoe")
    await until(lambda: "feed_failing" in bench.said(), 100, 1)
    assert cause in bench.said()["feed_failing"]
    assert TOKEN not in caplog.text


async def test_a_server_that_is_down_is_reported(bench):
    await bench.follow(url=f"http://127.0.0.1:{free_port()}/prices?key={TOKEN}")
    assert "cannot be reached" in bench.said()["feed_failing"]
    assert TOKEN not in bench.said()["feed_failing"]


async def test_a_restart_has_its_prices_without_asking(bench):
    await bench.follow_feed()
    assert hourly(await bench.follow_feed()) == list(range(24))
    assert len(bench.requests) == 1


async def test_a_cache_that_is_damaged_or_of_another_area_is_not_used(bench):
    await bench.follow_feed()
    assert hourly(bench.book(feed="awattar", url=bench.url, area="DE")) == []
    cache = bench.folder / "prices.json"
    cache.write_bytes(cache.read_bytes()[:-40])
    assert hourly(bench.book(feed="awattar", url=bench.url, area="AT")) == []


async def test_a_cache_that_cannot_be_written_costs_no_prices(bench):
    (bench.folder / "prices.new").mkdir()
    assert hourly(await bench.follow_feed()) == list(range(24))
    assert list(bench.said()) == ["not_cached"]


async def test_any_url_is_asked_for_each_day_with_its_token(bench):
    today = "time;price ct/kWh\n2026-01-15T00:00+01:00;1,5"
    bench.answer = lambda r: web.Response(text=today, status=200 if "15" in r.path else 404)
    book = await bench.follow(url=bench.url + "/{date}.csv", token=Secret(TOKEN))
    assert [each.path for each in bench.requests] == ["/2026-01-15.csv", "/2026-01-16.csv"]
    assert bench.requests[0].headers["Authorization"] == f"Bearer {TOKEN}"
    assert set(hourly(book)) == {15}
    assert not bench.said()


async def test_a_changed_file_is_picked_up_and_a_broken_one_changes_nothing(bench, saved):
    book = await bench.follow(file=saved(replies.awattar(rates(1))))
    saved("{")
    await until(lambda: "bad_file" in bench.said(), 120, 10)
    assert hourly(book) == list(range(24))
    saved(replies.awattar(rates(2)[96:]))
    await until(lambda: not bench.said(), 120, 10)
    assert book.published(MIDNIGHT_S + 9 * HOUR_S, HOUR_S).tolist() == list(range(9, 48))


async def test_the_station_says_when_its_prices_run_out(bench, saved):
    await bench.follow(file=saved(replies.awattar(rates(1))))
    await until(bench.said, DAY_S, 600)
    assert list(bench.said()) == ["no_prices"]
    assert 0 <= bench.clock.now() - (MIDNIGHT_S + DAY_S) < 700


async def test_prices_stay_hidden_until_they_are_published(bench, saved):
    book = bench.book(file=saved(replies.awattar(rates(3))), published_at=time(13))
    known = [book.published(MIDNIGHT_S + hour * HOUR_S, HOUR_S)[-1] for hour in (12, 13)]
    assert known == [23, 47]


async def test_a_fixed_price_is_always_known_and_no_source_never(bench):
    assert hourly(await bench.follow(fixed_per_mwh=120)) == [120] * 48
    assert not bench.said()
    assert hourly(await bench.follow()) == []
    assert list(bench.said()) == ["no_prices"]


async def test_a_gateway_that_started_in_1970_asks_again_as_soon_as_its_clock_is_set(bench):
    bench.clock, prices = JumpingClock(0), bench.answer
    bench.answer = reply("", status=400)
    book = await bench.follow_feed()
    await until(lambda: len(bench.requests) == 8, DAY_S, 60)
    bench.answer = prices
    bench.clock.jump(MIDNIGHT_S)
    await asyncio.sleep(61)
    assert hourly(book) == list(range(24))
