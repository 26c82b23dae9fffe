"""A script: what is to happen at an emulated site, and how its devices misbehave."""

from collections.abc import Collection, Mapping
from typing import Annotated, TypeAlias, TypeVar

from msgspec import Meta
from msgspec.structs import replace

from edgectl.settings.values import Invalid, NonNegative, Table
from edgectl.text import listed, quoted
from simulators import Fault, Site, SiteSpec, Visit
from simulators.quirks import ChargerQuirk, DeviceQuirk
from simulators.specs import DeviceSpec, meter_name

_D = TypeVar("_D", bound=DeviceSpec)
_Offers: TypeAlias = tuple[tuple[NonNegative, NonNegative], ...]
_Loads: TypeAlias = tuple[tuple[NonNegative, Annotated[float, Meta(ge=-1e6, le=1e6)]], ...]


class Script(Table):
    """The file of `--script`. What it leaves out stays synthetic.

    `generation` has [seconds, kW] by generator, and `loads` by circuit. `wind` is the first
    turbine's, and `load` the main busbar's. `contacts` has [seconds, closed] by signal.
    """

    visits: tuple[Visit, ...] | None = None
    wind: _Offers | None = None
    load: _Loads | None = None
    generation: Mapping[str, _Offers] = {}
    loads: Mapping[str, _Loads] = {}
    contacts: Mapping[str, tuple[tuple[NonNegative, bool], ...]] = {}
    faults: tuple[Fault, ...] = ()
    charger_quirks: Mapping[str, tuple[ChargerQuirk, ...]] = {}
    device_quirks: Mapping[str, tuple[DeviceQuirk, ...]] = {}

    def with_quirks(self, spec: SiteSpec) -> SiteSpec:
        def device(name: str, each: _D) -> _D:
            return replace(each, quirks=(*each.quirks, *self.device_quirks.get(name, ())))

        meters = {key: device(meter_name(key), each) for key, each in spec.meters.items()}
        return replace(
            spec,
            chargers=tuple(
                replace(c, quirks=self.charger_quirks.get(c.id, ())) for c in spec.chargers
            ),
            circuits=tuple(replace(each, meter=meters.get(each.id)) for each in spec.circuits),
            battery=None,
            turbine=None,
            batteries=tuple(device(each.id, each) for each in spec.all_batteries),
            generators=tuple(device(each.id, each) for each in spec.all_generators),
            meter=meters.get(None),
            control_boxes=tuple(device(each.id, each) for each in spec.control_boxes),
        )

    def all_generation(self, site: Site) -> dict[str, _Offers]:
        short = {site.turbine.spec.id: self.wind} if site.turbine and self.wind is not None else {}
        return {**short, **self.generation}

    def all_loads(self) -> dict[str | None, _Loads]:
        loads = {None: self.load} | dict(self.loads)
        return {circuit: steps for circuit, steps in loads.items() if steps is not None}

    def check(self, site: Site) -> None:
        """Raise `Invalid` for whatever it names that the site lacks."""
        _check_keys("charger_quirks", self.charger_quirks, "charger", site.chargers)
        _check_keys("device_quirks", self.device_quirks, "device", site.devices)
        _check_keys("generation", self.generation, "generator", site.generators)
        _check_keys("contacts", self.contacts, "contact", site.contacts)
        _check_keys("loads", self.loads, "circuit", site.circuits)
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
        if self.wind is not None and site.turbine and site.turbine.spec.id in self.generation:
            raise Invalid("wind", "generation has steps for this turbine too", "Remove one")


def _check_keys(key: str, table: Collection[str], kind: str, known: Collection[str]) -> None:
    for name in table:
        if name not in known:
            remedy = f"Use one of {listed(known)}" if known else "Remove it"
            raise Invalid(f"{key}.{name}", f"the station has no such {kind}", remedy)


def _unknown(key: str, name: object, known: list[str]) -> Invalid:
    return Invalid(key, f"the station has no {quoted(name)}", f"Use one of {listed(known)}")
