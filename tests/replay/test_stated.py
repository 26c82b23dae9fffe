"""Replays in which a policy is told only what a live station knows."""

import gc
import random
from collections import deque
from types import ModuleType

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from edgectl.control.policies import POLICY_NAMES
from edgectl.control.policies.baselines import Greedy
from edgectl.replay.loading import DEMO_SCENARIO, load_scenario
from edgectl.replay.run import replay
from tests.replay.futures import flows, two_futures
from tests.replay.sites import BATTERY, DEPOT, hour, run, write_site

STATED = '\n[vehicles]\nknown = "stated"\nlearn = true\n'
SITE = f"""{DEPOT.replace("outlets = 2", "outlets = 6")}\
wind_forecast = "forecast.csv"
solar = "solar.csv"
solar_forecast = "forecast.csv"
load = "load.csv"
{BATTERY}
[[stations]]
id = "yard"
outlets = 2
outlet_kw = 10
grid_kw = 15

[tariff]
export_limit_kw = 10
export_spot_percent = 100
{STATED}"""
HEAD = "arrival,departure,energy_kwh,station,tag,stated_energy_kwh,stated_departure\n"


def write_sessions(folder, rows):
    lines = [
        f"{hour(a)},{hour(d)},{kwh},{at},{tag},{stated_kwh},{stated and hour(stated)}\n"
        for a, d, kwh, at, tag, stated_kwh, stated in rows
    ]
    (folder / "sessions.csv").write_text(HEAD + "".join(lines))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Synthetic: two days of history, and drivers who state all, a part or nothing."""
    folder, chance, hours = tmp_path_factory.mktemp("site"), random.Random(1), range(-48, 72)
    tops = {"prices": 250, "wind": 12, "solar": 8, "load": 10}
    series = {key: [round(chance.uniform(1, top), 4) for _ in hours] for key, top in tops.items()}
    path = write_site(folder, SITE, first_hour=-48, **series)
    issues = [(at, at + ahead) for at in hours[::6] for ahead in range(24)]
    rows = [f"{hour(at)},{hour(time)},{chance.uniform(1, 12):.4f}\n" for at, time in issues]
    (folder / "forecast.csv").write_text("issued,time,power_kw\n" + "".join(rows))
    write_sessions(
        folder,
        [
            (
                *(at, at + chance.randint(2, 9), round(chance.uniform(5, 45), 4)),
                *(chance.choice(["depot", "depot", ""]), chance.choice(["A", "B", ""])),
                *(chance.choice([50, ""]), chance.choice([at + 5.5, ""])),
            )
            for at in hours
        ],
    )
    return path


@pytest.mark.parametrize(("now", "leave_when_full"), [(12, False), (3, True)])
@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_another_future_leaves_the_trace_before_it_unchanged(site, policy, now, leave_when_full):
    scenario = load_scenario(site, {"vehicles.leave_when_full": leave_when_full})
    one, other = two_futures(scenario, policy, now, more=2)
    assert flows(one.first(now + 1)) == flows(other.first(now + 1))
    assert flows(one) != flows(other)


def test_a_policy_that_is_told_the_true_needs_does_show_another_future(site):
    scenario = load_scenario(site, {"vehicles.known": "true"})
    one, other = two_futures(scenario, "paper", 12, more=0)
    assert flows(one) != flows(other)


def numbers_behind(*roots):
    """Every number that attributes and items lead to, the bases of arrays included."""
    numbers, seen, todo = set(), {}, deque(roots)
    while todo:
        each = todo.popleft()
        if id(each) in seen or isinstance(each, type | ModuleType):
            continue
        seen[id(each)] = each
        if isinstance(each, np.ndarray):
            numbers.update(each.ravel().tolist())
            todo.append(each.base)
        elif isinstance(each, float | int):
            numbers.add(each)
        else:
            todo += gc.get_referents(each)
            todo += (getattr(each, name) for name in getattr(each, "__struct_fields__", ()))
    return numbers


@pytest.mark.parametrize(("known", "is_hidden"), [("stated", True), ("true", False)])
def test_nothing_that_a_policy_is_handed_leads_to_a_true_need_or_the_future(site, known, is_hidden):
    scenario, handed = load_scenario(site, {"vehicles.known": known}), []

    class Watcher(Greedy):
        def value(self, snapshot, outlook):
            handed.append((snapshot, outlook))
            return super().value(snapshot, outlook)

    # Off the hour, so that no other time is equal to a departure.
    sessions = tuple(replace(s, departure_s=s.departure_s - 0.125) for s in scenario.sessions)
    scenario = replace(scenario, sessions=sessions)
    replay(scenario, lambda _: Watcher(), hours=4)
    snapshot, outlook = handed[-2]
    found, depot = numbers_behind(snapshot, outlook), scenario.stations["depot"]
    present = [each for each in scenario.sessions if each.id in {v.id for v in snapshot.vehicles}]
    assert present
    for each in present:
        assert found.isdisjoint([each.energy_kwh, each.departure_s]) == is_hidden
    later = [depot.price_per_mwh.run[24:], depot.wind_kw.run[4:], depot.load_kw.run[4:]]
    later += [each.value[each.issued_s > snapshot.time_s] for each in depot.forecasts]
    assert not any(found.issuperset(each.tolist()[:3]) for each in later)


def test_a_vehicle_gets_no_more_than_was_stated_and_the_rest_counts_as_short(tmp_path, caplog):
    path = write_site(tmp_path, DEPOT + STATED)
    write_sessions(tmp_path, [(at, at + 5, 30, "depot", "", 12, "") for at in (-9, 0)])
    trace, summary = run(path)
    assert (summary.delivered_kwh, summary.unmet_kwh, summary.short_share) == approx((12, 18, 1))
    assert "1 sessions need more energy than was stated" in caplog.text
    depot = trace.scenario.stations["depot"]
    assert depot.stay_of(depot.past_sessions[0]).energy_kwh == 12


def test_short_is_who_left_lacking_over_1_kwh_and_over_a_tenth(tmp_path):
    stays = [(0, 2, 22.1), (0, 2, 22.3), (2, 3, 10.9), (3, 4, 11.2), (20, 30, 99)]
    path = write_site(tmp_path, sessions=[(*each, "depot") for each in stays])
    assert run(path)[1].short_share == 2 / 4
    assert run(path, hours=1)[1].short_share is None


@pytest.mark.parametrize("policy", ["greedy", "paper"])
def test_a_battery_is_not_exported_because_a_vehicle_turns_out_full(tmp_path, policy):
    tariff = "\n[tariff]\nexport_limit_kw = 50\nexport_spot_percent = 100\n"
    path = write_site(tmp_path, DEPOT + BATTERY + tariff + STATED, [(0, 5, 2, "depot")])
    _, summary = run(path, policy, stations__battery__initial_kwh=40)
    assert (summary.delivered_kwh, summary.export_kwh) == approx((2, 0))


def test_synthetic_drivers_state_with_errors_and_keep_their_true_needs():
    changes = {"vehicles.known": "stated", "synthetic_sessions.energy_stated_share": 0.5}
    true, stated = (load_scenario(DEMO_SCENARIO, each).sessions for each in ({}, changes))
    assert [(s.departure_s, s.energy_kwh) for s in true] == [
        (s.departure_s, s.energy_kwh) for s in stated
    ]
    excess = [each.stated_kwh / each.energy_kwh for each in stated if each.stated_kwh]
    errors_h = [
        (s.stated_departure_s - s.departure_s) / 3600 for s in stated if s.stated_departure_s
    ]
    assert len(excess) == approx(len(stated) / 2, rel=0.4)
    assert 1 <= min(excess) < max(excess) <= 1.5
    assert np.std(errors_h) == approx(0.5, rel=0.4)
