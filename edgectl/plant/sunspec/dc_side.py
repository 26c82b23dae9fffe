"""Finds a hybrid inverter's panels and battery among its SunSpec models."""

import re
from collections.abc import Iterator
from typing import Literal, TypeAlias

from edgectl.plant.layout import Term
from edgectl.plant.points import exponent_of
from edgectl.plant.sunspec import models
from edgectl.plant.sunspec.chain import SunSpecModel
from edgectl.plant.sunspec.contents import ModelContents

Terms: TypeAlias = tuple[Term, ...]
_Use: TypeAlias = Literal["solar", "charge", "discharge", "unsigned battery"]

_NAMED_USES: dict[str, _Use] = {
    "discha": "discharge",
    "stcha|charg": "charge",
    "bat|storage": "unsigned battery",
}
"""Patterns in a module's name, such as "StDisCha 4" or "StCha 3". The first that fits counts."""
_FIRST_MODULE, _MODULE_LENGTH = 10, 20
_FIRST_PORT, _PORT_LENGTH = 20, 25
_PV_PORT, _STORAGE_PORT = 0, 1


class DcSide:
    """The DC modules of model 160, the ports of model 714, and the battery of model 802."""

    def __init__(
        self, contents: ModelContents, manufacturer: str | None, name: str | None, has_storage: bool
    ) -> None:
        self._contents, self._has_storage = contents, has_storage
        self._modules = contents.first.get(models.MODULES)
        self._is_fronius = (manufacturer or "").lower().startswith("fronius")
        self._is_symo_hybrid = self._is_fronius and "hybrid" in (name or "").lower()

    def parts(self) -> dict[str, Terms]:
        """`battery_kw` and `solar_kw`, as far as it has them. Neither, if it has no battery."""
        found = (self._contents.first.get(id) for id in models.DC_SIDE)
        batteries = [self._module_battery(self._is_fronius and self._has_storage)]
        batteries += [self.battery_in(model) for model in found if model and self._has_storage]
        battery = next((each for each in batteries if self._is_implemented(each)), ())
        solar = self.solar() if battery or self._has_storage else ()
        return {name: each for name, each in (("battery_kw", battery), ("solar_kw", solar)) if each}

    def solar(self) -> Terms:
        uses = self._uses(self._is_fronius and self._has_storage)
        return self._module_terms(uses, "solar") or self._ports(_PV_PORT)

    def battery_in(self, model: SunSpecModel) -> Terms:
        """The battery's power by one model, positive on discharge."""
        if model.id == models.MODULES:
            return self._module_battery(last_two=True)
        if model.id == 714 and self._ports(_PV_PORT):
            return self._ports(_STORAGE_PORT)
        return models.measurements(model).get("power_kw", ())

    def _is_implemented(self, terms: Terms) -> bool:
        """By its scale factor, as a battery that is asleep may have no value."""
        exponents = (exponent_of(term.point) for term in terms)
        return any(each and self._contents.has(each) for each in exponents)

    def _module_battery(self, last_two: bool) -> Terms:
        uses = self._uses(last_two)
        return self._module_terms(uses, "discharge") + self._module_terms(uses, "charge")

    def _uses(self, last_two: bool) -> list[_Use]:
        """What each module of model 160 measures, by its name.

        Where no name tells, a Symo Hybrid's second module is its battery. With `last_two`, those
        of four or more are its charge and discharge, as on a GEN24.
        """
        uses = [_use_of(name) for name in self._module_names()]
        if set(uses) == {"solar"} and self._is_symo_hybrid and len(uses) == 2:
            return ["solar", "unsigned battery"]
        if set(uses) == {"solar"} and last_two and len(uses) >= 4:
            return [*uses[:-2], "charge", "discharge"]
        return uses

    def _module_names(self) -> Iterator[str]:
        if model := self._modules:
            for start in range(_FIRST_MODULE, model.length + 3 - _MODULE_LENGTH, _MODULE_LENGTH):
                yield self._contents.text(model, start + 1, 8)

    def _module_terms(self, uses: list[_Use], wanted: _Use) -> Terms:
        if (model := self._modules) is None:
            return ()
        scale = -models.KILO if wanted == "charge" else models.KILO
        starts = [_FIRST_MODULE + _MODULE_LENGTH * n for n, use in enumerate(uses) if use == wanted]
        return tuple(Term(model.point(at + 11, sf=4, scale=scale), optional=True) for at in starts)

    def _ports(self, port_type: int) -> Terms:
        if (model := self._contents.first.get(714)) is None:
            return ()
        return tuple(
            Term(model.point(start + 12, "int16", 17, models.KILO), optional=True)
            for start in range(_FIRST_PORT, model.length + 3 - _PORT_LENGTH, _PORT_LENGTH)
            if self._contents.value(model.point(start)) == port_type
        )


def _use_of(name: str) -> _Use:
    fitting = (use for pattern, use in _NAMED_USES.items() if re.search(pattern, name.lower()))
    return next(fitting, "solar")
