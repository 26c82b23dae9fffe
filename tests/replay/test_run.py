import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from edgectl.control.policies import POLICY_NAMES
from edgectl.control.policies.baselines import Greedy
from edgectl.replay.loading import DEMO_SCENARIO, load_scenario
from edgectl.replay.run import replay
from edgectl.replay.summary import summarise
from tests.replay.futures import flows
from tests.replay.sites import BATTERY, DEPOT, FEEDER, random_data, run, write_site

SECOND_STATION = DEPOT[DEPOT.index("[[stations]]") :].replace("depot", "yard")


@pytest.mark.parametrize("policy", POLICY_NAMES)
@settings(max_examples=2)
@given(seed=st.integers(1, 1000), now=st.sampled_from([12, 13, 30]))
def test_changing_the_future_never_changes_the_past(tmp_path, policy, seed, now):
    one, other = random_data(seed), random_data(-seed - 5000)
    published = 24 * (now // 24 + (2 if now % 24 >= 13 else 1))
    known = {"prices": published, "wind": now + 1, "load": now}
    mixed = one | {key: one[key][: 72 + n] + other[key][72 + n :] for key, n in known.items()}
    mixed["sessions"] = [each for each in one["sessions"] if each[0] <= now]
    mixed["sessions"] += [each for each in other["sessions"] if each[0] > now]
    first, second = (
        run(write_site(tmp_path, FEEDER, **data), policy, hours=now + 6)[0] for data in (one, mixed)
    )
    assert flows(first) != flows(second)
    # The trace also reports this slot's load, which no decision in it may have used.
    second.nodes["line"].load_kw[now] = first.nodes["line"].load_kw[now]
    assert flows(first.first(now + 1)) == flows(second.first(now + 1))


@pytest.mark.parametrize(
    ("change", "known"),
    [
        (("", ""), [24, 12, 35, 25]),
        (('published_at = "13:00"', ""), [1, 1, 1, 1]),
        (('file = "prices.csv"', "fixed_per_mwh = 90"), [48] * 4),
    ],
)
def test_a_policy_sees_prices_only_once_they_are_published(tmp_path, change, known):
    seen = []

    class Watcher(Greedy):
        def value(self, snapshot, outlook):
            seen.append(len(outlook.published_per_mwh))
            return super().value(snapshot, outlook)

    path = write_site(tmp_path, DEPOT.replace(*change), prices=[100] * 99)
    replay(load_scenario(path), lambda _: Watcher())
    assert [seen[hour] for hour in (0, 12, 13, 23)] == known


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_every_policy_balances_energy_and_keeps_to_the_headroom(tmp_path, policy):
    trace, summary = run(
        write_site(tmp_path, FEEDER, **random_data(1)), policy, nodes__capacity_kw=33
    )
    supplied_kwh = sum(each.table[:3].sum() for each in trace.stations.values())
    assert supplied_kwh == approx(summary.delivered_kwh)
    assert summary.delivered_kwh + summary.unmet_kwh + summary.pending_kwh == approx(
        summary.asked_kwh
    )
    line = trace.nodes["line"]
    assert np.all(line.stations_kw <= line.allowed_kw + 1e-6)
    assert np.any((line.stations_kw > 0) & np.isclose(line.stations_kw, line.allowed_kw))


def test_algorithm_2_may_end_above_a_headroom_and_the_overload_is_reported(tmp_path):
    busy = [(0, 24, 200, station) for station in ("depot", "depot", "yard", "yard")]
    path = write_site(tmp_path, FEEDER, busy, load=[25] * 24)
    fixed = {"days": 1, "nodes__headroom": "fixed", "nodes__max_load_kw": 25}
    assert run(path, **fixed)[1].nodes["line"].overload_share == 0
    assert run(path, **fixed, algorithm_2={})[1].nodes["line"].overload_share > 0.5


def test_a_fallback_is_granted_whatever_others_bid(tmp_path):
    sessions = [(0, 1, 10, "depot"), (0, 1, 10, "depot"), (0, 24, 10, "yard")]
    path = write_site(tmp_path, FEEDER, sessions, load=[25] * 24)
    trace, _ = run(path, days=1, nodes__max_load_kw=25, stations__yard__fallback_kw=9)
    assert trace.stations["yard"].grid_kw[0] >= 9


def test_the_largest_request_is_directed_to_the_fullest_battery(tmp_path):
    text = DEPOT + SECOND_STATION + BATTERY
    path = write_site(tmp_path, text, [(0, 9, 5, ""), (0, 9, 20, "")])
    trace, _ = run(path, stations__outlets=1)
    assert {key: flows.station for key, flows in trace.sessions.items()} == {
        "s1": "yard",
        "s0": "depot",
    }


@pytest.mark.parametrize(
    ("habits", "plug_in_slot"),
    [({}, 5), ({"leave_when_full": True}, 1), ({"patience_minutes": 240}, None)],
)
def test_a_vehicle_waits_for_an_outlet_as_long_as_its_patience(tmp_path, habits, plug_in_slot):
    path = write_site(tmp_path, sessions=[(0, 5, 10, "depot"), (0, 9, 10, "depot")])
    trace, summary = run(path, stations__outlets=1, vehicles=habits)
    assert getattr(trace.sessions.get("s1"), "first_slot", None) == plug_in_slot
    assert summary.sessions_turned_away == (plug_in_slot is None)


def test_with_a_minimum_no_rate_is_below_it_but_the_one_that_fills_the_vehicle(tmp_path):
    path = write_site(tmp_path, sessions=[(0, 9, 21, "depot"), (0, 9, 21, "depot")])
    trace, summary = run(path, stations__grid_kw=12, stations__min_kw=4.2)
    rates_kw = [[kw for kw in flows.power_kw if kw] for flows in trace.sessions.values()]
    assert min(kw for each in rates_kw for kw in each[:-1]) >= 4.2
    assert summary.delivered_kwh == approx(42)


def test_on_the_demos_feeder_lyapunov_serves_everyone_for_less_and_the_line_fills():
    scenario = load_scenario(DEMO_SCENARIO)
    trace = replay(scenario, "lyapunov")
    summary = summarise(trace)
    assert summary.delivered_kwh == approx(summary.asked_kwh, rel=0.005)
    assert summary.cost < summarise(replay(scenario, "greedy")).cost
    assert trace.nodes["line"].multiplier.any()
