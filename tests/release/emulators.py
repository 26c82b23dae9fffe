"""The `simulators` package, as the release's docs/simulators.md describes it."""

import asyncio
import inspect
from operator import attrgetter

import simulators
from simulators import BatterySpec, ChargerSpec, CircuitSpec, MeterSpec, TurbineSpec
from tests.release.shapes import shape_of

_POINT = "kw amps imported_kwh exported_kwh peak_kw"
_ATTRIBUTES = {
    "site": "urls sessions delivered_kwh turned_away fault_targets",
    "grid": _POINT,
    "circuit": _POINT,
    "battery": "kw soc_percent stored_kwh charged_kwh discharged_kwh",
    "turbine": "kw generated_kwh",
    "session": "kw energy_kwh full transaction_ids",
    "excess": "limit start_s length_s size unit",
    "charger": "online last_error queued requests profile_writes flash_writes violations",
    "device": "writes flash_writes",
    "node": "point.kw meter.url",
}
_METHODS = {
    "site": "connect ready plug unplug play inject heal limits.excesses turbine.blow load.draw",
    "node": "load.draw limits.excesses",
}


def _parameters(name, function):
    """Each one's default, and its place if it may be given by position."""
    shape, required = {}, []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        plain = isinstance(each.default, str | int | float | tuple | None)
        shape[f"{name}({each.name})"] = repr(each.default) if plain else ""
        if each.kind is not each.KEYWORD_ONLY:
            shape[f"{name}({each.name}) place"] = str(place)
        if each.default is each.empty:
            required.append(each.name)
    return shape | {f"{name} requires": " ".join(required) or "nothing"}


def _kind(value):
    return shape_of(value)[""] if isinstance(value, bool | int | float | str) else ""


async def surface():
    shape = {}
    for name in simulators.__all__:
        shape[name] = "name"
        if name != "Session":  # Only `Site.plug` makes one.
            shape |= _parameters(name, getattr(simulators, name))
    spec = simulators.SiteSpec(
        chargers=(ChargerSpec("A", circuit="yard"),),
        circuits=(CircuitSpec("yard", 32),),
        battery=BatterySpec(capacity_kwh=10, max_kw=5),
        turbine=TurbineSpec(rated_kw=5),
        meter=MeterSpec(),
        limit_kw=10,
    )
    async with (
        simulators.FeederNode(100, meter=MeterSpec()) as node,
        simulators.Site(spec, node=node) as site,
    ):
        site.play(load=[(0, 20), (5, 0)])
        await asyncio.sleep(10)
        things = {
            "site": site,
            "grid": site.grid,
            "circuit": site.circuits["yard"],
            "battery": site.battery,
            "turbine": site.turbine,
            "session": site.plug(simulators.Vehicle()),
            "excess": site.limits.excesses()[0],
            "charger": site.chargers["A"],
            "device": site.devices["battery"],
            "node": node,
        }
        for owner, names in _ATTRIBUTES.items():
            for name in names.split():
                shape[f"{owner}.{name}"] = _kind(attrgetter(name)(things[owner]))
        for owner, names in _METHODS.items():
            for name in names.split():
                shape |= _parameters(f"{owner}.{name}", attrgetter(name)(things[owner]))
        for name in ("grid", "export", "imbalance", "L1", "L2", "L3", "yard/L1", "yard/L3"):
            shape[f"limit {name}"] = str(float(site.limits[name].value))
        shape |= {f"url {name}": "" for name in site.urls}
        for target, kinds in site.fault_targets.items():
            shape |= {f"fault {target} {kind}": "" for kind in kinds}
    return shape
