from edgectl.replay.experiment import (
    COMPARISONS,
    COST,
    DELIVERED,
    Case,
    cases_for,
    figures_of,
    run_case,
)
from edgectl.replay.loading import PAPER_SCENARIO, load_scenario


def test_each_axis_passes_through_the_scenarios_own_value():
    usual = load_scenario(PAPER_SCENARIO, {"days": 0.1}).settings
    for axis in {each.axis.key: each.axis for each in COMPARISONS}.values():
        assert axis.usual in axis.values
        changed = load_scenario(PAPER_SCENARIO, {"days": 0.1, axis.key: axis.usual})
        assert changed.settings == usual


def test_figures_share_their_replays():
    cases = cases_for(["greedy"])
    assert cases[0] == Case("greedy")
    assert len(cases) == 1 + 4 * 3


def test_figures_6_to_12_have_a_whole_curve_for_each_policy():
    policies = ["paper", "greedy"]
    outcomes = dict.fromkeys(cases_for(policies), run_case(Case("greedy"), seed=1, hours=0.5))
    figures = figures_of(policies, outcomes)
    assert [figure.number for figure in figures] == list(range(6, 13))
    for figure in figures:
        curves = figure.panels[0].curves
        assert [len(curves[policy]) for policy in policies] == [len(figure.x)] * 2


def test_no_cost_is_drawn_without_the_energy_delivered():
    assert all(DELIVERED in each.measures for each in COMPARISONS if COST in each.measures)
