"""The paper's experiment: the replays behind its Figures 6 to 12."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from msgspec import Struct

from edgectl.control.policies import PolicyName
from edgectl.replay.curves import FigurePanel, PaperFigure
from edgectl.replay.loading import PAPER_SCENARIO, load_scenario
from edgectl.replay.run import replay
from edgectl.replay.summary import Summary, summarise

Settings = tuple[tuple[str, object], ...]


class Case(Struct, frozen=True):
    """One replay: a policy, and what is changed in the scenario."""

    policy: PolicyName
    changes: Settings = ()


class CaseResult(Struct, frozen=True):
    """A case's summary, and each station's battery level at the end of each slot."""

    summary: Summary
    stored_kwh: Mapping[str, Sequence[float]]


class FigureMeasure(Struct, frozen=True):
    """One quantity that a figure plots."""

    label: str
    of: Callable[[Summary], float]


class Axis(Struct, frozen=True):
    """The setting that a figure varies.

    `usual` is the scenario's own value. That point needs no change, so figures share it.
    """

    label: str
    key: str
    values: Sequence[float]
    usual: float


class Comparison(Struct, frozen=True):
    """One figure. `variants` are further curves of the paper's policy."""

    number: int
    title: str
    axis: Axis
    measures: Sequence[FigureMeasure]
    variants: Mapping[str, Settings] = {}


COST = FigureMeasure(
    "Grid cost an hour, less the batteries' gain",
    lambda run: (run.bill.total - run.stored_gain) / run.hours,
)
DELIVERED = FigureMeasure("Energy delivered (MWh)", lambda run: run.delivered_kwh / 1000)
WAIT = FigureMeasure(
    "Waiting time (minutes per kWh)", lambda run: run.wait_minutes_per_kwh or np.nan
)
OVERLOAD = FigureMeasure(
    "Overloaded slots at the worst node (share)",
    lambda run: max(node.overload_share for node in run.nodes.values()),
)
OFFERED = FigureMeasure(
    "Free room offered (share)",
    lambda run: float(np.mean([node.usable_share for node in run.nodes.values()])),
)

EPSILON = Axis("Permitted overload ε", "nodes.epsilon", (0.01, 0.05, 0.15, 0.3), 0.05)
ARRIVALS = Axis("Arrival probability", "synthetic_sessions.probability", (0.05, 0.1, 0.3, 0.9), 0.9)
BATTERY = Axis(
    "Battery capacity (kWh)", "stations.battery.capacity_kwh", (100, 250, 500, 1000), 500
)
WIND = Axis("Wind, as a multiple of the usual", "stations.wind_scale", (0.25, 0.5, 1, 2), 1)

# At Theorem 2's V the paper's policy hardly uses the grid, so only a small V loads the feeder.
_SMALL_V = (("policy.paper.v", 0.1),)
_LOSSES = tuple((f"stations.battery.{way}_efficiency", 0.9) for way in ("charge", "discharge"))

COMPARISONS = (
    Comparison(
        7,
        "Overload against ε",
        EPSILON,
        (OVERLOAD, OFFERED, DELIVERED),
        {
            "paper, V = 0.1": _SMALL_V,
            "paper, V = 0.1, Algorithm 2": (*_SMALL_V, ("algorithm_2.rounds", 100)),
            "paper, V = 0.1, adaptive headroom": (*_SMALL_V, ("nodes.headroom", "adaptive")),
        },
    ),
    Comparison(
        8,
        "Cost against arrival probability, V and efficiency",
        ARRIVALS,
        (COST, DELIVERED),
        {
            "paper, V = 0.5": (("policy.paper.v", 0.5),),
            "paper, V = 0.1": _SMALL_V,
            "paper, V = 0.1, efficiency 0.9": (*_SMALL_V, *_LOSSES),
        },
    ),
    Comparison(9, "Cost against battery size", BATTERY, (COST, DELIVERED)),
    Comparison(10, "Waiting time against battery size", BATTERY, (WAIT, DELIVERED)),
    Comparison(11, "Cost against wind", WIND, (COST, DELIVERED)),
    Comparison(12, "Waiting time against wind", WIND, (WAIT, DELIVERED)),
)


def cases_for(policies: Sequence[PolicyName]) -> list[Case]:
    """Each replay that the figures need, once."""
    curves = [curve for each in COMPARISONS for curve in _curves(each, policies).values()]
    return list(dict.fromkeys([*map(Case, policies), *(case for c in curves for case in c)]))


def run_case(
    case: Case, seed: int, hours: float | None, on_slot: Callable[[], object] | None = None
) -> CaseResult:
    scenario = load_scenario(PAPER_SCENARIO, {"seed": seed, **dict(case.changes)})
    trace = replay(scenario, case.policy, hours, on_slot)
    stored_kwh = {key: flows.battery_kwh.tolist() for key, flows in trace.stations.items()}
    return CaseResult(summarise(trace), stored_kwh)


def figures_of(
    policies: Sequence[PolicyName], outcomes: Mapping[Case, CaseResult]
) -> list[PaperFigure]:
    figures = [_battery_levels({policy: outcomes[Case(policy)] for policy in policies})]
    for each in COMPARISONS:
        runs = {
            label: [outcomes[case].summary for case in cases]
            for label, cases in _curves(each, policies).items()
        }
        panels = [
            FigurePanel(
                y_label=m.label, curves={key: list(map(m.of, row)) for key, row in runs.items()}
            )
            for m in each.measures
        ]
        figures.append(
            PaperFigure(each.number, each.title, each.axis.label, each.axis.values, panels)
        )
    return figures


def _curves(comparison: Comparison, policies: Sequence[PolicyName]) -> dict[str, list[Case]]:
    starts: dict[str, Case] = {policy: Case(policy) for policy in policies}
    if "paper" in policies:
        starts |= {label: Case("paper", each) for label, each in comparison.variants.items()}
    axis = comparison.axis
    points = [() if value == axis.usual else ((axis.key, value),) for value in axis.values]
    return {
        label: [Case(start.policy, (*start.changes, *point)) for point in points]
        for label, start in starts.items()
    }


def _battery_levels(outcomes: Mapping[str, CaseResult]) -> PaperFigure:
    means = {
        policy: np.mean(list(outcome.stored_kwh.values()), axis=0).tolist()
        for policy, outcome in outcomes.items()
    }
    panels = [FigurePanel(title="Mean of all stations", y_label="Stored (kWh)", curves=means)]
    if paper := outcomes.get("paper"):
        eight = dict(list(paper.stored_kwh.items())[:8])
        panels.append(
            FigurePanel(title="Eight stations under paper", y_label="Stored (kWh)", curves=eight)
        )
    policy, outcome = next(iter(outcomes.items()))
    hours = np.linspace(0, outcome.summary.hours, len(means[policy]) + 1)[1:].tolist()
    return PaperFigure(6, "Battery level", "Hours", hours, panels)
