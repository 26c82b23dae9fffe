"""A station's forecasts, against a local server on the virtual clock."""

import asyncio
import json
import logging
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import pairwise

import pytest
from aiohttp import web

from edgectl.alerts import Alerts
from edgectl.clock import iso_time
from edgectl.control.forecasts.records import ForecastVerdict, Standing
from edgectl.series.forecast_feeds import feed
from edgectl.series.forecast_feeds.service import MAX_BYTES
from edgectl.settings.station import load_station
from edgectl.station.forecasts import StationForecasts
from edgectl.store.journal import Journal
from edgectl.tasks import supervising
from edgectl.web.station.metrics import exposition
from edgectl.web.station.status import status_of
from simulators import Vehicle
from tests.rig import MIDNIGHT_S, chargers, rigged, station_file, table, wind
from tests.series import forecast_replies as replies
from tests.series.forecast_replies import DAY_S, HOUR_S, forecast_server
from tests.support import JumpingClock, free_port, until

KEY = "s3cretKey0123456"
PLANE = {"tilt_degrees": 30, "azimuth_degrees": 180}
FEEDS = {
    "open-meteo": {"feed": "open-meteo", **PLANE},
    "forecast-solar": {"feed": "forecast-solar", **PLANE},
    "solcast": {"feed": "solcast", "site": "ab-12"},
}


class Bench:
    """A server, and runs of a station's forecasts on one state directory."""

    def __init__(self, folder, clock, server):
        self.folder, self.clock, self.server = folder, clock, server

    def feed(self, name, **keys):
        return FEEDS[name] | {"url": self.server.url, "token": KEY} | keys

    @asynccontextmanager
    async def run(self, *tables):
        generators = [
            table("[generators]", id=f"g{n}", kind="solar", rated_kw=9, modbus="tcp://127.0.0.1:0")
            + table("generators.forecast", **keys)
            for n, keys in enumerate(tables)
        ]
        path = station_file(self.folder, table("grid", limit_kw=40), chargers(1), *generators)
        path.write_text("latitude = 52\nlongitude = 5\n" + path.read_text())
        settings, self.alerts = load_station(path), Alerts(self.clock)
        async with AsyncExitStack() as stack:
            journal = Journal(self.folder / "journal", settings.journal, self.clock, self.alerts)
            self.journal = await stack.enter_async_context(journal)
            forecasts = StationForecasts(settings, journal, self.clock, self.alerts)
            await stack.enter_async_context(supervising(forecasts.jobs(lambda: None), self.alerts))
            yield forecasts

    def said(self):
        return [(alert.source, alert.kind, alert.message) for alert in self.alerts.active()]

    def most_calls_in(self, span_s):
        times_s = self.server.times_s
        return max(sum(0 <= s - first_s <= span_s for s in times_s) for first_s in times_s)


@pytest.fixture
async def bench(tmp_path):
    clock = JumpingClock(MIDNIGHT_S)
    true_offset_s = MIDNIGHT_S - clock.monotonic()
    async with forecast_server(lambda: clock.monotonic() + true_offset_s) as server:
        yield Bench(tmp_path, clock, server)


@pytest.fixture
def seldom_checked(monkeypatch):
    monkeypatch.setattr(feed, "CHECK_S", 1800.0)


def reply(text="", **options):
    return lambda request: web.Response(text=text, **options)


@pytest.mark.usefixtures("seldom_checked")
async def test_two_sites_share_solcasts_ten_calls_through_a_day_and_a_restart(bench):
    tables = bench.feed("solcast"), bench.feed("solcast", site="cd-34")
    async with bench.run(*tables):
        await asyncio.sleep(14 * HOUR_S)
    before = len(bench.server.requests)
    async with bench.run(*tables) as forecasts:
        known = await forecasts.known()
        assert [len(set(each.issued_s)) for each in known] == [3, 3]
        await asyncio.sleep(60)
        assert len(bench.server.requests) == before
        await asyncio.sleep(14 * HOUR_S)
        assert bench.said() == []
    assert bench.most_calls_in(DAY_S) == 8
    assert {each.headers["Authorization"] for each in bench.server.requests} == {f"Bearer {KEY}"}


async def test_restarts_with_ever_new_settings_stay_within_the_quota(bench):
    for tilt in range(15):
        async with bench.run(bench.feed("forecast-solar", tilt_degrees=tilt)):
            await asyncio.sleep(5)
    assert len(bench.server.requests) == 12


@pytest.mark.parametrize("jump_s", [-50 * 365 * DAY_S, 2 * DAY_S])
async def test_a_jump_of_the_clock_neither_frees_calls_nor_stops_them(bench, jump_s):
    keys = bench.feed("open-meteo")
    async with bench.run(keys):
        await asyncio.sleep(5)
        bench.clock.jump(jump_s)
    async with bench.run(keys) as forecasts:
        await asyncio.sleep(HOUR_S - 60)
        assert len(bench.server.requests) == 1
        await asyncio.sleep(480)
        assert len(bench.server.requests) == 2
        bench.clock.jump(-jump_s)
        assert forecasts.status()[0].issued == iso_time(MIDNIGHT_S)


async def test_no_call_is_made_early_that_cannot_be_counted(bench, monkeypatch):
    async def fails(journal):
        return False

    monkeypatch.setattr(Journal, "commit", fails)
    async with bench.run(bench.feed("open-meteo")):
        await asyncio.sleep(HOUR_S - 1)
        assert not bench.server.requests
        assert "cannot count" in bench.said()[0][2]
        await asyncio.sleep(HOUR_S)
        assert bench.server.requests


@pytest.mark.parametrize(
    ("name", "body", "headers", "wait_s"),
    [
        ("open-meteo", {"reason": "Daily API request limit exceeded."}, {}, DAY_S),
        ("open-meteo", {}, {"Retry-After": "9000"}, 9000),
        ("forecast-solar", {"ratelimit": {"retry-at": iso_time(MIDNIGHT_S + 5000)}}, {}, 5000),
        ("solcast", {"response_status": {"error_code": "TooManyRequests"}}, {}, DAY_S),
    ],
)
@pytest.mark.usefixtures("seldom_checked")
async def test_a_stated_wait_holds_for_the_account_after_a_restart(
    bench, name, body, headers, wait_s
):
    bench.server.answer = reply(json.dumps(body), status=429, headers=headers)
    async with bench.run(bench.feed(name)):
        await asyncio.sleep(5)
    bench.server.answer = None
    async with bench.run(bench.feed(name), bench.feed(name)):
        await asyncio.sleep(5)
        assert "too many requests" in bench.said()[0][2]
        await asyncio.sleep(wait_s)
        assert bench.said() == []
    assert [round(s - MIDNIGHT_S, -1) for s in bench.server.times_s] == [0, wait_s, wait_s]


async def hang(request):
    await asyncio.sleep(100)
    return web.Response()


def cut_off(request):
    request.transport.close()
    return web.Response()


def echo(request):
    return web.json_response({"message": {"text": f"no {request.path_qs}"}}, status=401)


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (reply(status=503), "HTTP 503"),
        (echo, "check forecast.token"),
        (reply("<html>Log in to this network</html>"), "cannot be read"),
        (reply(), "is empty"),
        (reply(replies.forecast_solar({0: 1, 3600: 2})), "no value for the coming days"),
        (lambda request: web.Response(body=bytes(MAX_BYTES + 1)), "larger than 2 MB"),
        (hang, "did not answer"),
        (cut_off, "broke off"),
    ],
)
async def test_each_failure_is_one_call_and_one_alert_without_the_key(bench, caplog, answer, said):
    caplog.set_level(logging.DEBUG, "edgectl")
    bench.server.answer = answer
    async with bench.run(bench.feed("forecast-solar")) as forecasts:
        await asyncio.sleep(110)
        [(source, kind, message)] = bench.said()
        assert (source, kind, len(bench.server.requests)) == ("g0 forecast", "feed_failing", 1)
        assert said in message and message.endswith("the plan uses what it has learned")
        assert KEY in bench.server.requests[0].path
        stored = b"".join(path.read_bytes() for path in bench.folder.glob("journal*"))
        assert KEY not in f"{caplog.text}{forecasts.status()}{stored}"
        bench.server.answer = None
        await asyncio.sleep(400)
        assert bench.said() == []


async def test_a_key_written_into_a_url_is_not_quoted_back(bench):
    bench.server.answer = echo
    dead = {"url": f"http://127.0.0.1:{free_port()}/{KEY}"}
    async with bench.run({"url": f"{bench.server.url}/{KEY}/f?k={KEY[::-1]}"}, dead):
        await asyncio.sleep(5)
        first, second = (message for *_, message in sorted(bench.said()))
        assert "no /***/f?k=***" in first
        assert "cannot be reached" in second and KEY not in second


@pytest.mark.usefixtures("seldom_checked")
async def test_a_dead_service_is_asked_ever_less_often_and_its_last_issue_serves(bench):
    async with bench.run(bench.feed("open-meteo")) as forecasts:
        await asyncio.sleep(5)
        bench.server.answer = reply(status=500)
        await asyncio.sleep(5 * HOUR_S)
        assert "uses the last issue" in bench.said()[0][2]
        assert (await forecasts.known())[0].last_issued_s == pytest.approx(MIDNIGHT_S, abs=1)
    gaps_s = [after - before for before, after in pairwise(bench.server.times_s)]
    for gap_s, least_s in zip(gaps_s, [3600, 360, 720, 1440, 2880, 3600], strict=False):
        assert least_s <= gap_s <= 1.1 * least_s + 2
    assert len(gaps_s) >= 6


async def test_a_url_without_times_of_issue_was_issued_when_it_was_fetched(bench):
    await asyncio.sleep(1000)
    async with bench.run({"url": bench.server.url}) as forecasts:
        await asyncio.sleep(5)
        assert forecasts.status()[0].issued == iso_time(MIDNIGHT_S + 1000)


async def test_a_file_is_followed_and_its_earlier_issues_outlive_it(bench):
    def write(*issued_s):
        rows = [(at_s, at_s + n * HOUR_S, 5) for at_s in issued_s for n in range(2)]
        path.write_text(replies.table(rows))

    async def issued_h():
        await asyncio.sleep(61)
        (forecast,) = await forecasts.known()
        return sorted({(each - MIDNIGHT_S) / HOUR_S for each in forecast.issued_s})

    path = bench.folder / "f.csv"
    write(MIDNIGHT_S - 4 * HOUR_S)
    async with bench.run({"file": "f.csv"}) as forecasts:
        assert await issued_h() == [-4]
        assert [kind for _, kind, _ in bench.said()] == ["stale"]
        path.write_text("issued,time,power_kw\nsoon,later,5")
        assert await issued_h() == [-4]
        assert [kind for _, kind, _ in bench.said()] == ["bad_file"]
        write(MIDNIGHT_S, MIDNIGHT_S + 3 * HOUR_S)
        assert await issued_h() == [-4, 0]
        assert bench.said() == []
    path.unlink()
    async with bench.run({"file": "f.csv"}) as forecasts:
        assert await issued_h() == [-4, 0]


async def test_a_forecast_that_is_judged_wrong_raises_an_alert_until_it_is_not(bench):
    async with bench.run(bench.feed("open-meteo")) as forecasts:
        await asyncio.sleep(5)
        for standing, kinds in ((Standing.WRONG, ["wrong"]), (Standing.SKILFUL, [])):
            forecasts.judged([ForecastVerdict(name="g0 forecast", kind="solar", standing=standing)])
            assert [kind for _, kind, _ in bench.said()] == kinds
            assert forecasts.status()[0].in_use == (not kinds)


async def test_a_cache_that_cannot_be_written_costs_only_itself(bench):
    (bench.folder / "depot").mkdir()
    (bench.folder / "depot" / "forecasts").touch()
    async with bench.run(bench.feed("open-meteo")) as forecasts:
        await asyncio.sleep(5)
        assert [kind for _, kind, _ in bench.said()] == ["not_cached"]
        assert forecasts.status()[0].issued


async def test_a_vehicle_waits_for_forecast_wind_and_charges_when_that_is_called_off(bench):
    def settings(hub_height_m):
        forecast = table("wind.forecast", feed="open-meteo", url=url, hub_height_m=hub_height_m)
        path.write_text(f"latitude = 52\nlongitude = 5\n{rest}{forecast}")
        return load_station(path)

    tariff = table("prices", fixed_per_mwh=100) + table(
        "[tariff.periods]", fee_per_mwh=50, start="02:00", end="00:00"
    )
    tables = table("grid", limit_kw=50), tariff, chargers(1), wind()
    path, url = station_file(bench.folder, *tables, policy="lookahead"), bench.server.url
    rest = path.read_text()
    settings(30)
    bench.server.wind_m_s = lambda time_s: 12.0 * (time_s >= MIDNIGHT_S + 4 * HOUR_S)
    async with rigged(path, clock=bench.clock) as rig:
        session = await rig.plug(Vehicle(energy_kwh=50))
        rig.station.state_demand(*rig.identify(session), 20, MIDNIGHT_S + 12 * HOUR_S)
        await asyncio.sleep(200)
        assert session.kw == 0
        status = status_of(rig.station)
        assert [(each.in_use, each.standing) for each in status.forecasts] == [(True, "untested")]
        metric = b'edgectl_forecast_in_use{generator="wind",station="depot"} 1.0'
        assert metric in exposition(status, rig.station)

        turbine = rig.station.plant.generators["wind"]
        await rig.reload(settings(30))
        await asyncio.sleep(30)
        assert (session.kw, len(bench.server.requests)) == (0, 1)

        bench.server.wind_m_s = lambda time_s: 0.0
        await rig.reload(settings(31))
        await until(lambda: session.kw > 10, within_s=120)
        assert rig.station.plant.generators["wind"] is turbine
        assert not rig.alerts()


async def test_calibration_is_told_in_which_slots_a_generator_was_held_back(tmp_path):
    tables = table("grid", limit_kw=50), table("prices", fixed_per_mwh=100), chargers(1), wind()
    path = station_file(tmp_path, *tables)
    path.write_text("slot_seconds = 30\n" + path.read_text())
    async with rigged(path) as rig:
        rig.site.turbine.blow(20)
        await asyncio.sleep(100)
        outlook = rig.station.planner.plan.slot.outlook
        assert (outlook.past_wind_curtailed_share[-1], outlook.past_solar_curtailed_share[-1]) == (
            1,
            0,
        )
