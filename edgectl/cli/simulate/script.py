"""A script: what is to happen at an emulated site, and how its devices misbehave."""

from collections.abc import Mapping
from typing import Annotated, Literal, TypeVar

from msgspec import Meta
from msgspec.structs import replace

from edgectl.settings.values import Invalid, NonNegative, Table
from edgectl.text import listed, quoted
from simulators import Fault, Site, SiteSpec, Visit
from simulators.quirks import ChargerQuirk, DeviceQuirk
from simulators.specs import DeviceSpec

_D = TypeVar("_D", bound=DeviceSpec)


class Script(Table):
    """`wind` and `load` are [seconds, kW]. What is left out stays synthetic."""

    visits: tuple[Visit, ...] | None = None
    wind: tuple[tuple[NonNegative, NonNegative], ...] | None = None
    load: tuple[tuple[NonNegative, Annotated[float, Meta(ge=-1e6, le=1e6)]], ...] | None = None
    faults: tuple[Fault, ...] = ()
    charger_quirks: Mapping[str, tuple[ChargerQuirk, ...]] = {}
    device_quirks: Mapping[Literal["battery", "wind", "meter"], tuple[DeviceQuirk, ...]] = {}

    def bent(self, spec: SiteSpec) -> SiteSpec:
        names = [charger.id for charger in spec.chargers]
        for name in self.charger_quirks.keys() - set(names):
            raise _unknown("charger_quirks", name, names)
        return replace(
            spec,
            chargers=tuple(
                replace(c, quirks=self.charger_quirks.get(c.id, ())) for c in spec.chargers
            ),
            battery=self._bent("battery", spec.battery),
            turbine=self._bent("wind", spec.turbine),
            meter=self._bent("meter", spec.meter),
        )

    def check(self, site: Site) -> None:
        targets = site.fault_targets
        for n, fault in enumerate(self.faults):
            if fault.target not in targets:
                raise _unknown(f"faults[{n}].target", fault.target, list(targets))
            if fault.kind not in targets[fault.target]:
                remedy = f"Use one of {listed(targets[fault.target])}"
                raise Invalid(f"faults[{n}].kind", f"{fault.target} cannot suffer this", remedy)
        for n, visit in enumerate(self.visits or ()):
            if visit.charger not in (None, *site.chargers):
                raise _unknown(f"visits[{n}].charger", visit.charger, list(site.chargers))
            named = site.chargers[visit.charger].outlets if visit.charger else site.outlets
            if all(visit.outlet not in (None, outlet.number) for outlet in named):
                raise Invalid(f"visits[{n}].outlet", "there is no such outlet", "Count from 1")
        if self.wind and not site.turbine:
            raise Invalid("wind", "the station has no turbine", "Remove it, or add [wind] there")

    def _bent(self, name: Literal["battery", "wind", "meter"], spec: _D | None) -> _D | None:
        if name not in self.device_quirks:
            return spec
        if spec is None:
            raise Invalid(f"device_quirks.{name}", "the station has no such device", "Remove it")
        return replace(spec, quirks=(*spec.quirks, *self.device_quirks[name]))


def _unknown(key: str, name: object, known: list[str]) -> Invalid:
    return Invalid(key, f"the station has no {quoted(name)}", f"Use one of {listed(known)}")
