"""The numbers by which replays are compared."""

from collections.abc import Callable, Sequence

from msgspec import Struct

from edgectl.control.drivers.belief import SHORT_KWH, SHORT_SHARE
from edgectl.replay.study import Result
from edgectl.replay.summary import Summary
from edgectl.reports.plots import Panel, Points


class Measure(Struct, frozen=True):
    """One number by which replays are compared.

    `of` gives None where a replay has no such number. `meaning` goes on from the name.
    """

    name: str
    unit: str
    decimals: int
    of: Callable[[Summary], float | None]
    meaning: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


COST = Measure(
    "Cost",
    "",
    2,
    lambda run: run.cost,
    "is the bill, plus unmet energy at the highest price, plus energy still owed and less the"
    " batteries' gain at the median price. The lowest is marked.",
)
SHORT = Measure(
    "Short",
    "%",
    1,
    lambda run: None if run.short_share is None else 100 * run.short_share,
    f"is the share of drivers who left lacking more than {SHORT_KWH:g} kWh, and more than"
    f" {100 * SHORT_SHARE:g} % of their energy.",
)
BILL = Measure(
    "Bill",
    "",
    2,
    lambda run: run.bill.total,
    "holds energy, fees, tax, peak charges, battery wear and income from export, in the money of"
    " the prices. It holds no investment.",
)
DELIVERED = Measure("Delivered", "kWh", 0, lambda run: run.delivered_kwh)
SERVED = Measure(
    "Served",
    "%",
    1,
    lambda run: _percent(run.delivered_kwh, run.delivered_kwh + run.unmet_kwh),
    "is energy delivered, over that plus what vehicles lacked when they left.",
)
WAIT = Measure(
    "Wait",
    "min/kWh",
    1,
    lambda run: run.wait_minutes_per_kwh,
    "is the time from plug-in until full, over the energy asked for.",
)
WIND_USED = Measure(
    "Wind used", "%", 1, lambda run: _percent(run.wind_used_kwh, run.wind_offered_kwh)
)
SUN_USED = Measure(
    "Sun used", "%", 1, lambda run: _percent(run.solar_used_kwh, run.solar_offered_kwh)
)
BUILDING = Measure(
    "Building",
    "kWh",
    0,
    lambda run: run.building_kwh or None,
    "is the other load on the stations' connections. Cost, bill and peak include it.",
)
IMPORTED = Measure("Import", "kWh", 0, lambda run: run.import_kwh)
EXPORTED = Measure("Export", "kWh", 0, lambda run: run.export_kwh or None)
PEAK = Measure(
    "Peak",
    "kW",
    1,
    lambda run: max(each.peak_kw for each in run.stations.values()),
    "is the highest draw of any one station in a slot. A policy may draw all that it is allowed,"
    " so a smaller connection may serve drivers as well.",
)
OVERLOAD = Measure(
    "Overload",
    "%",
    2,
    lambda run: max((100 * each.overload_share for each in run.nodes.values()), default=None),
    "is the share of slots in which stations overloaded the worst node.",
)
YEARLY_COST = Measure(
    "Yearly cost",
    "",
    0,
    lambda run: run.yearly_cost,
    "is the cost scaled to a year, with twelve peak charges at the mean of the months' peaks. A"
    " battery saves nothing by ending emptier or fuller than it began.",
)
OWN_USE = Measure(
    "Own use",
    "%",
    1,
    lambda run: None if run.own_use_share is None else 100 * run.own_use_share,
    "is the share of the wind and sun on offer that was neither exported nor curtailed.",
)
INVESTMENT = Measure(
    "Invested",
    "",
    0,
    lambda run: run.payback.investment if run.payback else None,
    "is the price of what a choice adds to the unchanged site.",
)
YEARLY_SAVING = Measure(
    "Yearly saving",
    "",
    0,
    lambda run: run.payback.yearly_saving if run.payback else None,
    "is the yearly cost of the unchanged site, under the same policy, less this one.",
)
PAYBACK = Measure(
    "Payback",
    "years",
    1,
    lambda run: run.payback.years if run.payback else None,
    "is what was invested over the yearly saving, without interest or ageing. A choice has none if"
    " it saves nothing (never), saves while it serves drivers worse (drivers short), or has a"
    " building that draws more than the connection gives (over limit). The shortest is marked.",
)
OF_A_YEAR = (YEARLY_COST, PEAK, OWN_USE, SHORT, INVESTMENT, YEARLY_SAVING)
ALL = (
    COST,
    SHORT,
    BILL,
    DELIVERED,
    SERVED,
    WAIT,
    WIND_USED,
    SUN_USED,
    BUILDING,
    IMPORTED,
    EXPORTED,
    PEAK,
    OVERLOAD,
)


def setting_text(value: object) -> str:
    if value is None:
        return "as is"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return text if text.isprintable() else repr(text)


def applicable(measures: Sequence[Measure], results: Sequence[Result]) -> list[Measure]:
    return [each for each in measures if any(each.of(r.summary) is not None for r in results)]


def key_names(results: Sequence[Result]) -> list[str]:
    """The swept keys, each cut to the fewest last parts that tell them apart."""
    keys = [key.split(".") for key, _ in results[0].swept]
    for length in range(1, max(map(len, keys), default=0) + 1):
        if len(set(names := [".".join(parts[-length:]) for parts in keys])) == len(keys):
            return names
    return []


def sweep_panels(results: Sequence[Result], measures: Sequence[Measure]) -> list[Panel]:
    """A panel for each measure over the first swept key, with a curve for each of the rest."""
    results = [each for each in results if all(value is not None for _, value in each.swept)]
    return [Panel(each.label, _curves(results, each)) for each in applicable(measures, results)]


def _curves(results: Sequence[Result], measure: Measure) -> dict[str, Points]:
    values = [result.swept[0][1] for result in results]
    is_numeric = all(type(value) in (int, float) for value in values)
    has_policies = len({result.summary.policy for result in results}) > 1
    names = key_names(results)[1:]
    by_label: dict[str, list[tuple[str, float]]] = {}
    for result, value in zip(results, values, strict=True):
        others = zip(names, result.swept[1:], strict=True)
        parts = [result.summary.policy] if has_policies or not names else []
        label = ", ".join(parts + [f"{name} = {setting_text(v)}" for name, (_, v) in others])
        if (y := measure.of(result.summary)) is not None:
            by_label.setdefault(label, []).append((setting_text(value), y))
    curves: dict[str, Points] = {}
    for label, points in by_label.items():
        if is_numeric:
            points.sort(key=lambda point: float(point[0]))
        xs, ys = zip(*points, strict=True)
        curves[label] = ([float(x) for x in xs] if is_numeric else xs), ys
    return curves
