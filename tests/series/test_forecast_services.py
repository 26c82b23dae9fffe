"""What is asked of each forecast service, and how its times and units are read."""

from random import Random

import numpy as np
import pytest
from yarl import URL

from edgectl.clock import iso_time
from edgectl.errors import InputError
from edgectl.series.exchange import FeedError
from edgectl.series.forecast_feeds.archive import IssueArchive
from edgectl.series.forecast_feeds.issues import MAX_STEPS, Issue
from edgectl.series.forecast_feeds.sources import sources_of
from edgectl.series.steps import Series
from edgectl.settings.station import load_station
from tests.rig import MIDNIGHT_S, chargers, station_file, table
from tests.series import forecast_replies as replies
from tests.series.forecast_replies import DAY_S, HOUR_S

PLANE = {"tilt_degrees": 30, "azimuth_degrees": 135}
HOURS_S = [MIDNIGHT_S + HOUR_S * n for n in range(4)]


@pytest.fixture
def source(tmp_path):
    def load(kind="solar", position="latitude = 52.1\nlongitude = -0.00001\n", **keys):
        generator = table("[generators]", id="g", kind=kind, rated_kw=8, modbus="tcp://127.0.0.1")
        tables = table("grid", limit_kw=40), chargers(1), generator
        path = station_file(tmp_path, *tables, table("generators.forecast", **keys))
        path.write_text(position + path.read_text())
        return sources_of(load_station(path))[0]

    return load


def steps(source, page, now_s=MIDNIGHT_S):
    """{hour at which a step begins: its value}"""
    (issue,) = source.read_reply([page], now_s)
    hours = ((edge_s - MIDNIGHT_S) / HOUR_S for edge_s in issue.edges_s)
    return dict(zip(hours, issue.values, strict=False))


def test_each_request_has_the_services_own_address_and_azimuth(source):
    url = URL(source(feed="open-meteo", token="k3y", **PLANE).request().url)
    assert (url.host, url.path) == ("customer-api.open-meteo.com", "/v1/forecast")
    assert {"azimuth": "-45.0", "tilt": "30.0", "apikey": "k3y"}.items() <= dict(url.query).items()
    url = URL(source("wind", feed="open-meteo", hub_height_m=30).request().url)
    assert (url.host, url.query["wind_speed_unit"]) == ("api.open-meteo.com", "ms")
    assert source(feed="forecast-solar", token="k3y", peak_kw=9.5, **PLANE).request().url == (
        "https://api.forecast.solar/k3y/estimate/52.1000/-0.0000/30/-45/9.5?time=utc&inverter=8"
    )
    request = source(feed="solcast", site="ab-12", token="k3y").request()
    assert (URL(request.url).path, request.bearer) == ("/rooftop_sites/ab-12/forecasts", "k3y")


def test_open_meteos_irradiance_is_the_mean_of_the_hour_before(source):
    page = replies.open_meteo(HOURS_S, global_tilted_irradiance=[5, 100, None, 300])
    assert steps(source(feed="open-meteo", **PLANE), page) == {0: 100, 1: None, 2: 300}


def test_open_meteos_wind_is_instants_at_heights_of_which_some_may_be_missing(source):
    local = [iso_time(time_s + 2 * HOUR_S)[:16] for time_s in HOURS_S]
    page = replies.open_meteo(
        local,
        "km/h",
        2 * HOUR_S,
        wind_speed_10m=[18, 36, 36, None],
        wind_speed_80m=[72, 90, None, None],
        wind_speed_120m=[None] * 4,
    )
    # 20 m is a third of the way from 10 m to 80 m, by the logarithm.
    read = steps(source("wind", feed="open-meteo", hub_height_m=20), page)
    assert read == pytest.approx({0: (10 + 15) / 2, 1: (15 + 10 * 2 ** (1 / 7)) / 2}, abs=1e-3)


def test_forecast_solars_instants_keep_their_energy_and_the_nights_are_dark(source):
    day = {6.25: 0, 7: 600, 8: 1000, 8.75: 0}
    watts = {MIDNIGHT_S + d * DAY_S + h * HOUR_S: w for d in (0, 1) for h, w in day.items()}
    read = steps(source(feed="forecast-solar", **PLANE), replies.forecast_solar(watts))
    assert [read[hour] for hour in (0, 5.5, 6, 6.5, 7, 20, 47.5)] == [0, 0, 0.05, 0.4, 0.7, 0, 0]
    assert sum(read.values()) / 2 == pytest.approx(2 * (0.225 + 0.8 + 0.375), abs=0.002)
    assert max(read) < 48 + 6.25 - 0.5


def test_solcasts_times_end_their_periods_in_any_order(source):
    page = replies.solcast({MIDNIGHT_S + 7200: 3, MIDNIGHT_S + 1800: 1, MIDNIGHT_S + 3600: 2})
    read = steps(source(feed="solcast", site="a", token="k"), page)
    assert read == {0: 1, 0.5: 2, 1: None, 1.5: 3}


def test_a_table_of_minutes_is_kept_in_quarters(source):
    page = replies.table([(MIDNIGHT_S, MIDNIGHT_S + 60 * n, n % 15) for n in range(600)])
    assert steps(source(url="http://127.0.0.1/f.csv"), page) == {n / 4: 7 for n in range(40)}


@pytest.mark.parametrize(
    ("keys", "page"),
    [
        (
            {"feed": "open-meteo", **PLANE},
            replies.open_meteo(HOURS_S, global_tilted_irradiance=[1, 2, 3, 4]),
        ),
        (
            {"kind": "wind", "feed": "open-meteo", "hub_height_m": 30},
            replies.open_meteo(HOURS_S, wind_speed_10m=[1, 2, 3, 4], wind_speed_80m=[1, 2, 3, 4]),
        ),
        ({"feed": "forecast-solar", **PLANE}, replies.forecast_solar(dict.fromkeys(HOURS_S, 0))),
        (
            {"feed": "solcast", "site": "a", "token": "k"},
            replies.solcast(dict.fromkeys(HOURS_S, 1)),
        ),
    ],
    ids=["sun", "wind", "forecast-solar", "solcast"],
)
def test_a_damaged_reply_is_refused_or_gives_possible_values(source, keys, page):
    source, random, refused = source(**keys), Random(1), 0
    pieces = ["", "null", "-", "9", "1e308", "e99", "[]", "{}", '"x"', "0", ","]
    for _ in range(400):
        at = random.randrange(len(page))
        damaged = page[:at] + random.choice(pieces) + page[at + random.randrange(4) :]
        try:
            (issue,) = source.read_reply([damaged], MIDNIGHT_S)
        except (InputError, FeedError):
            refused += 1
            continue
        values = Series("", np.array(issue.edges_s), np.array(issue.values, dtype=float)).values
        assert 0 <= np.nanmin(values) <= np.nanmax(values) <= 1e7
        assert len(values) <= MAX_STEPS
    assert 100 < refused < 400


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, "no source"),
        ({"feed": "open-meteo", "position": "", **PLANE}, "latitude.*needs the site's position"),
        ({"feed": "open-meteo", "tilt_degrees": 30}, "forecast.azimuth_degrees.*180 for south"),
        ({"feed": "open-meteo", "hub_height_m": 9, **PLANE}, "hub_height_m.*no use"),
        ({"kind": "wind", "feed": "solcast"}, "only the sun"),
        ({"feed": "solcast", "site": "a"}, "forecast.token"),
        ({"url": "http://example.invalid/f", "token": "k"}, "unencrypted"),
        ({"file": "f.csv", "feed": "solcast"}, "already comes from file"),
    ],
)
def test_a_table_that_cannot_work_is_refused(source, keys, said):
    with pytest.raises(InputError, match=said):
        source(**keys)


def test_the_archive_keeps_a_forecast_that_is_issued_in_pieces(tmp_path):
    archive = IssueArchive(tmp_path, "abc")
    pieces = [Issue(s, "power_kw", [s + DAY_S, s + DAY_S + HOUR_S], [1.0]) for s in HOURS_S]
    for piece in pieces:
        archive.add([piece])
    assert archive.issues == pieces


def test_the_archive_keeps_five_thinned_weeks_and_a_damaged_day_costs_only_itself(tmp_path):
    def issue(hour):
        at_s = MIDNIGHT_S + hour * HOUR_S
        return Issue(at_s, "power_kw", [at_s, at_s + DAY_S], [float(hour)])

    archive, gone = IssueArchive(tmp_path, "abc"), IssueArchive(tmp_path, "removed")
    gone.add([issue(0)])
    gone.save()
    for day in range(0, 40, 4):
        archive.add([issue(hour) for hour in range(24 * day, 24 * (day + 4))])
        archive.save()
    assert [each.values[0] for each in archive.issues] == [*range(5 * 24, 40 * 24, 3), 40 * 24 - 1]
    files = sorted((tmp_path / "forecasts").iterdir())
    assert len(files) == 35
    written = [path.stat().st_ino for path in files]
    archive.add([issue(40 * 24 + 1)])
    archive.save()
    assert [path.stat().st_ino for path in files[1:-1]] == written[1:-1]
    files[9].write_bytes(files[9].read_bytes().replace(b"[", b"[7,"))
    again = IssueArchive(tmp_path, "abc")
    again.load()
    assert len(again.issues) in range(34 * 8, 34 * 8 + 2)
    assert again.issues[-1] == archive.issues[-1]
