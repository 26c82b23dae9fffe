"""What a choice of equipment costs to buy, and when it has paid for itself."""

import math
from pathlib import Path

from msgspec.structs import replace

from edgectl.errors import InputError
from edgectl.replay.summary import OVERLOAD_KW, Payback, Summary, Verdict
from edgectl.settings.document import fold
from edgectl.settings.equipment import KINDS, InvestmentSettings
from edgectl.settings.plant import GeneratorKind
from edgectl.settings.scenario import ScenarioSettings, ScenarioStation, Vehicles

SHORT_MARGIN = 0.005
"""How much the share of drivers left short may rise, as it varies a little between any two runs."""
UNMET_MARGIN = 0.01
"""The same for unmet energy, as a share of what was asked for."""
LEAST_SAVING = 0.005

_EQUIPMENT = {"battery", "grid_kw", "outlets", "outlet_kw"} | {
    form.format(kind)
    for kind in KINDS
    for form in ("{}", "{}_scale", "{}_forecast", "synthetic_{}", "added_{}")
}


def is_equipment(key: str) -> bool:
    """Whether a changed key is of something that is built, as against a tariff or a period."""
    table, *parts = map(fold, key.split("."))
    return table == "stations" and not _EQUIPMENT.isdisjoint(parts[:2])


def as_built(settings: ScenarioSettings) -> ScenarioSettings:
    """The settings without equipment of size 0, so that equal sites compare equal."""
    stations = (
        replace(
            each,
            battery=each.battery if each.battery and each.battery.capacity_kwh else None,
            added_solar=each.added_solar if each.added_kw("solar") else None,
            added_wind=each.added_wind if each.added_kw("wind") else None,
        )
        for each in settings.stations
    )
    return replace(settings, stations=tuple(stations))


def investment_for(path: Path, choice: ScenarioSettings, unchanged: ScenarioSettings) -> float:
    """The price of all that a choice adds. What it takes away earns nothing."""
    choice, unchanged = as_built(choice), as_built(unchanged)
    prices, total = choice.investment or InvestmentSettings(), 0.0
    for new, old in zip(choice.stations, unchanged.stations, strict=True):
        new_kwh, new_kw = _battery_size(new)
        old_kwh, old_kw = _battery_size(old)
        total += prices.battery_per_kwh * max(0.0, new_kwh - old_kwh)
        total += prices.battery_per_kw * max(0.0, new_kw - old_kw)
        total += prices.connection_per_kw * max(0.0, new.grid_kw - old.grid_kw)
        total += prices.per_outlet * max(0, new.outlets - old.outlets)
        for kind in KINDS:
            if per_kw := getattr(prices, f"{kind}_per_kw"):
                total += per_kw * max(0.0, _more_kw(path, new, old, kind))
    return total + (prices.fixed if choice.stations != unchanged.stations else 0.0)


def payback_of(run: Summary, unchanged: Summary, investment: float, drivers: Vehicles) -> Payback:
    saving = unchanged.yearly_cost - run.yearly_cost
    verdict: Verdict = "pays back"
    if _overloads(run, unchanged):
        verdict = "over limit"
    elif saving < LEAST_SAVING:
        verdict = "never"
    elif _serves_worse(run, unchanged, drivers):
        verdict = "drivers short"
    years = investment / saving if verdict == "pays back" else None
    return Payback(investment, saving, years, verdict)


def _overloads(run: Summary, unchanged: Summary) -> bool:
    """A replay serves a building even past the connection, which a fuse would not."""
    return any(
        new.peak_kw - new.limit_kw > max(0.0, old.peak_kw - old.limit_kw) + OVERLOAD_KW
        for new, old in zip(run.stations.values(), unchanged.stations.values(), strict=True)
    )


def _serves_worse(run: Summary, unchanged: Summary, drivers: Vehicles) -> bool:
    """A plan that takes a risk meets it only on average, so one standard error is allowed."""
    risk = drivers.risk if drivers.known == "stated" else 0.0
    by_chance = math.sqrt(risk * (1 - risk) / max(1, run.sessions))
    allowed_share = max(risk, (unchanged.short_share or 0.0) + SHORT_MARGIN) + by_chance
    allowed_kwh = unchanged.unmet_kwh + UNMET_MARGIN * run.asked_kwh
    return (run.short_share or 0.0) > allowed_share or run.unmet_kwh > allowed_kwh


def _battery_size(station: ScenarioStation) -> tuple[float, float]:
    return (station.battery.capacity_kwh, station.battery.max_kw) if station.battery else (0, 0)


def _more_kw(path: Path, new: ScenarioStation, old: ScenarioStation, kind: GeneratorKind) -> float:
    added_kw = new.added_kw(kind) - old.added_kw(kind)
    new_kw, old_kw = new.scaled_rating_kw(kind), old.scaled_rating_kw(kind)
    if new_kw is not None and old_kw is not None:
        return added_kw + new_kw - old_kw
    if all(getattr(new, key) == getattr(old, key) for key in (kind, f"{kind}_scale")):
        return added_kw
    cause = f"{kind} has a price per kW, but the size behind the file of {new.id} is unknown"
    remedy = f"Add {kind}_rated_kw = … to the station: the rating that gives the file's power"
    raise InputError(path, f"investment.{kind}_per_kw", cause, remedy)
