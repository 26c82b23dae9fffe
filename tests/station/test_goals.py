"""Who decides what a vehicle needs: statements, standing wishes and defaults."""

from datetime import datetime, time
from random import Random
from zoneinfo import ZoneInfo

import pytest

from edgectl.chargers.outlet import OutletSession
from edgectl.errors import InputError
from edgectl.settings.station import load_station
from edgectl.settings.tariff import WEEKDAYS
from edgectl.settings.wishes import Wish
from edgectl.station import wishes
from edgectl.station.goals import ChargingGoal, PresetFinder, goal_of
from edgectl.station.status import Source
from edgectl.station.wishes import StandingWishes
from edgectl.store.key_value import KeyValueStore
from edgectl.store.write_buffer import WriteBuffer

ZONE = ZoneInfo("Europe/Amsterdam")
WORKDAYS = Wish(ready_by=time(7), days=WEEKDAYS[:5], at_once_kwh=10)
STATION = """
id = "flats"
timezone = "Europe/Amsterdam"
grid.limit_kw = 50
chargers = [
  { id = "A", max_kw = 11, wish = { ready_by = "9:00" }, default_energy_kwh = 20 },
  { id = "B", max_kw = 11, auto_start_tag = "BOX", default_stay_hours = 2 },
  { id = "C", max_kw = 11, auto_start_tag = "OWN-BOX" },
]
tags = [
  { id = "Fleet", wish = { ready_by = "08:00", days = ["tue", "sat"] }, allow_list = false },
  { id = "Guest", shared = true, allow_list = false },
  { id = "OWN-BOX", shared = false, allow_list = false },
]
"""


def at(text):
    return datetime.fromisoformat(f"2026-{text}").replace(tzinfo=ZONE).timestamp()


@pytest.fixture
def settings(tmp_path):
    (path := tmp_path / "station.toml").write_text(STATION)
    return load_station(path)


@pytest.fixture
def standing(settings):
    return StandingWishes(settings, KeyValueStore(WriteBuffer()))


@pytest.mark.parametrize(
    ("start", "ready"),
    [
        ("03-02T18:00", "03-03T07:00"),
        ("03-03T06:50", "03-03T07:00"),
        ("03-03T07:00", "03-04T07:00"),
        ("03-06T18:00", None),
        ("03-08T06:00", None),
        ("03-08T09:00", "03-09T07:00"),
    ],
)
def test_a_wish_holds_only_if_its_next_time_falls_on_a_wished_day(start, ready):
    assert WORKDAYS.ready_s(at(start), ZONE) == (ready and at(ready))


@pytest.mark.parametrize(
    ("start", "ready_by", "hours"),
    [
        ("03-28T22:00", time(7), 8),
        ("10-24T22:00", time(7), 10),
        ("03-28T22:00", time(2, 30), 3.5),
        ("10-24T22:00", time(2, 30), 4.5),
    ],
)
def test_a_wish_follows_the_clocks_change_and_is_never_late(start, ready_by, hours):
    assert Wish(ready_by=ready_by).ready_s(at(start), ZONE) - at(start) == hours * 3600


def test_a_daily_wish_always_has_a_time_within_about_a_day():
    rng = Random(1)
    for _ in range(1000):
        zone = rng.choice([ZONE, ZoneInfo("America/Santiago"), ZoneInfo("Australia/Lord_Howe")])
        start_s = at("01-01T00:00") + rng.uniform(0, 365 * 86_400)
        wish = Wish(ready_by=time(rng.randrange(24), rng.choice([0, 30])))
        assert 0 < wish.ready_s(start_s, zone) - start_s <= 25 * 3600


def test_each_figure_comes_from_the_first_who_gives_it(settings, standing):
    def goal(charger, tag, start="03-02T18:00", stated=None, **said):
        said = {"energy_kwh": 0.0} | said
        reported = OutletSession(id="1", tag=tag, start_s=at(start), **said)
        presets = PresetFinder(settings, standing).of(charger, reported)
        found = goal_of(stated and ChargingGoal(Source.DRIVER, *stated), reported, presets)
        return found.source, found.target_kwh, found.departure_s, presets.at_once_kwh

    assert goal("B", "other") == (Source.DEFAULT, None, at("03-02T20:00"), 0)
    assert goal("A", "other") == (Source.OPERATOR, 20, at("03-03T09:00"), 0)
    assert goal("A", "other", energy_kwh=20) == (Source.OPERATOR, None, at("03-03T09:00"), 0)
    assert goal("A", "FLEET") == (Source.OPERATOR, 20, at("03-03T08:00"), 0)
    standing.set("fleet", WORKDAYS, at("03-01T12:00"))
    assert goal("A", "FLEET") == (Source.WISH, 20, at("03-03T07:00"), 10)
    assert goal("A", "FLEET", "03-06T18:00") == (Source.OPERATOR, 20, at("03-07T08:00"), 10)
    assert goal("A", "FLEET", needed_kwh=33) == (Source.VEHICLE, 33, at("03-03T07:00"), 10)
    assert goal("A", "FLEET", stated=(5, None), departure_s=9) == (Source.DRIVER, 5, 9, 10)
    assert goal("A", "FLEET", stated=(None, None), needed_kwh=33)[:3] == (Source.DRIVER, None, None)
    standing.set("fleet", Wish(ready_by=time(7), energy_kwh=12), at("03-04T12:00"))
    assert goal("C", "FLEET") == (Source.WISH, 12, at("03-05T07:00"), 0)
    assert goal("C", "FLEET", stated=(None, 9)) == (Source.DRIVER, None, 9, 0)


@pytest.mark.parametrize("tag", [None, " ", "box", "GUEST", "B", "00000000", "FreeVend", "NoAuth"])
def test_a_tag_that_many_may_use_is_nobodys_own(standing, tag):
    assert not standing.is_personal(tag)


@pytest.mark.parametrize("tag", ["04A1B2C3", "fleet", "own-box"])
def test_other_tags_are_a_drivers_own(standing, tag):
    assert standing.is_personal(tag)


def test_at_the_bound_the_tag_that_has_not_charged_for_longest_makes_room(standing, monkeypatch):
    monkeypatch.setattr(wishes, "MAX_TAGS", 2)
    standing.set("ann", WORKDAYS, at("03-01T12:00"))
    standing.set("bob", WORKDAYS, at("03-02T12:00"))
    standing.note_use("ANN", at("03-05T12:00"))
    standing.set("cas", WORKDAYS, at("03-06T12:00"))
    assert list(standing.all()) == ["ann", "cas"]


def test_a_wish_for_more_at_once_than_in_all_is_refused(tmp_path):
    wrong = STATION.replace('"9:00"', '"9:00", at_once_kwh = 9, energy_kwh = 8')
    (path := tmp_path / "station.toml").write_text(wrong)
    with pytest.raises(InputError, match=r"chargers\[0\]\.wish\.at_once_kwh"):
        load_station(path)
