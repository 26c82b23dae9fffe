"""The notifier, from alerts to a local server."""

import asyncio
import logging
from contextlib import AsyncExitStack, asynccontextmanager
from email.utils import formatdate
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgectl.alerts import Alert, Alerts
from edgectl.clock import Clock
from edgectl.errors import InputError
from edgectl.masking.text import Masker
from edgectl.notifications.alert_watch import AlertWatch
from edgectl.notifications.notifier import Notifier
from edgectl.settings.station import load_station
from edgectl.store.journal import Journal
from edgectl.tasks import running
from tests.notifications.receiver import TOPIC, receiving
from tests.rig import MIDNIGHT_S, chargers, station_file, table
from tests.support import until

GRID = table("grid", limit_kw=50)
BEGAN, ENDED = "alert_began", "alert_ended"


@pytest.fixture
async def receiver():
    async with receiving() as receiver:
        yield receiver


class Process:
    """Stands in for a station: `alerts` are made anew at each reload, and `lasting` are not."""

    def __init__(self, folder, clock, journal):
        self._folder, self.clock, self._journal = folder, clock, journal
        self.lasting, self.station = Alerts(clock), AsyncExitStack()
        self.notifier = Notifier(clock, self.lasting, Masker())

    async def reload(self, *tables):
        await self.station.aclose()
        loaded = load_station(station_file(self._folder, GRID, *tables))
        self.alerts = Alerts(self.clock, beside=self.lasting)
        await self.notifier.apply(loaded, self._journal)
        await self.station.enter_async_context(running(self.notifier.watch(self.alerts, list)))


@asynccontextmanager
async def started(folder, *tables, name=""):
    clock = Clock.starting_at(MIDNIGHT_S)
    options = load_station(station_file(folder, GRID, chargers(1))).journal
    async with Journal(folder / "journal.db", options, clock, Alerts(clock)) as journal:
        process = Process(folder, clock, journal)
        async with process.station:
            await process.reload(chargers(1).replace("\n", f"\nname = '''{name}'''\n", 1), *tables)
            await asyncio.sleep(61)
            yield process
        await process.notifier.close()


async def test_an_alert_is_told_when_it_begins_and_ends_but_a_brief_one_is_not(tmp_path, receiver):
    async with started(tmp_path, receiver.table(token="tk_abcdef")) as process:
        process.alerts.report("roof", "unavailable", "it does not answer")
        process.alerts.report("grid", "export", "for a moment")
        await asyncio.sleep(10)
        process.alerts.clear("grid", "export")
        await asyncio.sleep(15)
        assert receiver.events() == [(BEGAN, "roof")]
        process.alerts.clear("roof", "unavailable")
        await asyncio.sleep(40)
    assert receiver.events() == [(BEGAN, "roof"), (ENDED, "roof")]
    first = receiver.taken[0]
    assert (first.path, first.headers["Authorization"]) == (f"/{TOPIC}", "Bearer tk_abcdef")
    assert first.body["title"] == "depot: 1 alert began"
    assert first.body["message"] == "Alert, 2026-05-29 00:01, roof: it does not answer"


async def test_a_target_gets_only_the_events_that_it_has_chosen(tmp_path, receiver):
    async with started(tmp_path, receiver.table(events=[ENDED])) as process:
        process.alerts.report("roof", "unavailable", "it does not answer")
        await asyncio.sleep(30)
        process.alerts.clear("roof", "unavailable")
        await asyncio.sleep(40)
    assert receiver.events() == [(ENDED, "roof")]


async def test_a_storm_is_one_message_that_ntfy_takes_as_text(tmp_path, receiver):
    targets = receiver.table(), receiver.table("ntfy", f"ntfy/{TOPIC}?auth=abc")
    async with started(tmp_path, *targets) as process:
        for number in range(500):
            process.alerts.report(f"CP{number}", "offline", '"ü' * 30)
        await asyncio.sleep(600)
    ntfy, webhook = sorted(receiver.taken, key=lambda each: each.path)
    assert (len(webhook.body["events"]), webhook.body["omitted"]) == (100, 400)
    assert (ntfy.path, ntfy.body["topic"], ntfy.body["priority"]) == ("/ntfy/?auth=abc", TOPIC, 4)
    assert len(ntfy.raw) < 4096
    lines = ntfy.body["message"].splitlines()
    assert lines[0].startswith(f"{500 - len(lines[1:])} earlier ones are left out")


async def test_hours_of_new_alerts_stay_within_the_rate_and_none_is_lost(tmp_path, receiver):
    async with started(tmp_path, receiver.table(events=[BEGAN])) as process:
        for number in range(4 * 15):
            process.alerts.report(f"CP{number}", "offline", "it is offline")
            await asyncio.sleep(240)
            process.alerts.clear(f"CP{number}", "offline")
        assert len(receiver.taken) == pytest.approx(10 + 4 * 6, abs=1)
        await asyncio.sleep(600)
    assert receiver.events() == [(BEGAN, f"CP{number}") for number in range(4 * 15)]


@settings(max_examples=15)
@given(st.integers(2, 230), st.integers(1, 230))
def test_an_alert_that_flaps_for_a_day_is_told_few_times_and_in_turn(on_looks, off_looks):
    watch, alert, told = AlertWatch((), lambda each: each, 0), Alert("CP1", "offline", "", 0), []
    for look in range(86_400 // 15):
        is_on = look % (on_looks + off_looks) < on_looks
        began, ended = watch.follow([alert] if is_on else [], 15 * look)
        told += [BEGAN] * len(began) + [ENDED] * len(ended)
    assert 1 <= len(told) <= 9
    assert told == ([BEGAN, ENDED] * 5)[: len(told)]


async def test_a_failure_is_retried_ever_later_and_never_before_retry_after(tmp_path, receiver):
    async with started(tmp_path, receiver.table()) as process:
        date = formatdate(process.clock.now() + 5000, usegmt=True)
        receiver.answers = [(500, {}), (503, {}), None, (429, {"Retry-After": "300"})]
        receiver.answers.append((429, {"Retry-After": date}))
        process.alerts.report("roof", "unavailable", "it does not answer")
        began_s = process.clock.monotonic()
        await asyncio.sleep(100)
        process.alerts.clear("roof", "unavailable")
        [alert] = process.lasting.active()
        assert (alert.source, alert.kind) == ("notifications[0]", "undelivered")
        await asyncio.sleep(5000)
        assert process.lasting.active() == []
        await asyncio.sleep(1000)
    gaps_s = [round(b.at_s - a.at_s) for a, b in pairwise(receiver.tries)]
    assert gaps_s[:4] == [5, 10, 10 + 20, 300]
    assert receiver.tries[-1].at_s == pytest.approx(began_s + 5000, abs=1)
    assert receiver.events() == [(BEGAN, "roof"), (ENDED, "roof")]
    assert len({each.body["events"][0]["id"] for each in receiver.tries}) == 1


async def test_only_others_hear_of_a_failing_target_and_no_redirect_is_followed(
    tmp_path, receiver, caplog
):
    caplog.set_level(logging.DEBUG)
    async with receiving() as other:
        receiver.answers = [(307, {"Location": other.url("elsewhere")})] * 5
        targets = receiver.table(token="tk_abcdef"), other.table(path="other")
        async with started(tmp_path, *targets) as process:
            process.alerts.report("roof", "unavailable", f"{receiver.url()} tk_abcdef")
            await asyncio.sleep(1000)
    failing = "notifications[0]"
    assert receiver.events() == [(BEGAN, "roof")]
    assert other.events() == [(BEGAN, "roof"), (BEGAN, failing), (ENDED, failing)]
    assert {each.path for each in other.tries} == {"/other"}
    assert "a redirect is not followed" in other.taken[1].body["message"]
    logged = [line for line in caplog.messages if not line.startswith("roof")]
    for secret in (TOPIC, "tk_abcdef"):
        assert secret not in str([logged, *(each.raw for each in other.tries)])
        assert secret.encode() not in (tmp_path / "journal.db").read_bytes()


async def test_a_refused_file_is_told_by_its_key_and_not_by_its_tags(tmp_path, receiver):
    with pytest.raises(InputError, match="04A1B2C3") as refusal:
        tags = table("[tags]", id="04A1B2C3") * 2
        load_station(station_file(tmp_path, GRID, chargers(1), tags))
    async with started(tmp_path, receiver.table()) as process:
        process.alerts.report("settings", "refused", str(refusal.value))
        await asyncio.sleep(30)
    assert b"tags[1]" in receiver.taken[0].raw
    assert b"04A1B2C3" not in receiver.taken[0].raw


async def test_a_name_stays_text(tmp_path, receiver):
    name = '=1+1 <b>"Süd"</b>\nAlert, forged =?UTF-8?B?eA==?='
    targets = receiver.table(path="hook"), receiver.table("ntfy")
    async with started(tmp_path, *targets, name=name) as process:
        process.alerts.report("CP1", "offline", "it is offline")
        await asyncio.sleep(30)
    ntfy, webhook = sorted(receiver.taken, key=lambda each: each.path)
    assert webhook.body["events"][0]["name"] == name
    assert ntfy.body["message"].endswith(name.replace("\n", "\\n") + ": it is offline")
    assert "forged" not in str([ntfy.body["title"], ntfy.headers, webhook.headers])


async def test_a_reload_or_restart_repeats_nothing_and_ends_only_what_stays_away(
    tmp_path, receiver
):
    async with started(tmp_path, receiver.table()) as process:
        process.alerts.report("prices", "feed_failing", "no new prices")
        process.alerts.report("roof", "unavailable", "it does not answer")
        await asyncio.sleep(30)
        await process.reload(chargers(2), receiver.table())
        await asyncio.sleep(600)
        process.alerts.report("prices", "feed_failing", "no new prices")
        assert receiver.events() == [(BEGAN, "prices"), (BEGAN, "roof")]
        receiver.answers = [(503, {"Retry-After": "3600"})]
        await until(lambda: not receiver.answers, 400, 5)
    async with started(tmp_path, receiver.table()) as process:
        await asyncio.sleep(600)
        process.alerts.report("prices", "feed_failing", "no new prices")
        await asyncio.sleep(1000)
        assert receiver.events()[2:] == [(ENDED, "roof")]
        await process.reload(chargers(1), receiver.table(), receiver.table(path="new"))
        await asyncio.sleep(10)
    assert (receiver.events()[3:], receiver.taken[-1].path) == ([(BEGAN, "prices")], "/new")


@pytest.mark.parametrize("others", [0, 1])
async def test_settings_that_are_taken_back_lose_no_backlog_and_repeat_nothing(
    tmp_path, receiver, others
):
    async with started(tmp_path, receiver.table()) as process, receiving() as other:
        process.lasting.report("roof", "unavailable", "it does not answer")
        await until(lambda: receiver.taken, 60)
        receiver.answers = [(503, {"Retry-After": "3600"})]
        process.lasting.report("mqtt", "unavailable", "it does not answer")
        await until(lambda: not receiver.answers, 60)
        [waiting] = receiver.tries[-1].body["events"]
        await process.reload(chargers(1), *[other.table()] * others)
        await asyncio.sleep(1)
        await process.reload(chargers(1), receiver.table())
        await asyncio.sleep(100)
        assert receiver.events() == [(BEGAN, "roof"), (BEGAN, "mqtt")]
        assert receiver.taken[-1].body["events"] == [waiting]
        await process.reload(chargers(1))
        await asyncio.sleep(10)
        assert process._journal.memory.get("notifications", dict) is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"url": TOPIC}, "url: this is not a web address"),
        ({"url": f"https://host/{TOPIC}!"}, "url: this does not end in a topic"),
        ({"url": f"http://host/{TOPIC}", "token": "tk"}, "unencrypted"),
        ({"url": f"https://a:b@host/{TOPIC}", "token": "tk"}, "token: the url has a login"),
        ({"url": "https://host/a", "token": f"Bearer {TOPIC}"}, "token: this cannot be sent"),
        ({"url": f"https://host/{TOPIC}", "events": ["late"]}, "Did you mean 'vehicle_late'"),
        ({"url": f"https://host/{TOPIC}"}, r"notifications\[1\].url: this is listed twice"),
        ({}, "url: this key is missing"),
    ],
)
def test_a_wrong_target_is_refused_without_showing_it(tmp_path, keys, words):
    targets = table("[notifications]", kind="ntfy", **keys) * 2
    with pytest.raises(InputError, match=words) as refusal:
        load_station(station_file(tmp_path, GRID, chargers(1), targets))
    assert TOPIC not in str(refusal.value)
