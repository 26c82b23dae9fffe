"""Discovers a SunSpec device's register layout for one role, from its chain of models."""

from collections.abc import Mapping, Sequence

from edgectl.plant.errors import DeviceError
from edgectl.plant.layout import RegisterLayout, Role
from edgectl.plant.points import DataPoint, decode
from edgectl.plant.sunspec import models
from edgectl.plant.sunspec.chain import SunSpecModel, read_chain, read_names
from edgectl.plant.sunspec.controls import ControlFinder
from edgectl.plant.unit import ModbusUnit

_POWER_SOURCES = {
    "battery": (models.INVERTERS, models.DC_SIDE),
    "generator": (models.INVERTERS, models.METERS),
    "grid": (models.METERS,),
    "any": (models.INVERTERS, models.METERS, models.DC_SIDE),
}
# Models that are read once, to see what they implement, and how far.
_INSPECTED = {120: 21, 121: 23, 123: 24, 124: 26, 702: 46, 704: 57, 713: 9, 802: 57}


class _ModelContents:
    """The registers of the inspected models, as they were read once."""

    def __init__(
        self, first: Mapping[int, SunSpecModel], data: Mapping[SunSpecModel, bytes]
    ) -> None:
        self._first, self._data = first, data

    def value(self, point: DataPoint) -> float | None:
        for model, data in self._data.items():
            if model.address <= point.address and model.holds(point):
                start = 2 * (point.address - model.address)
                exponent = 0
                if point.exponent_at is not None:
                    at = 2 * (point.exponent_at - model.address)
                    exponent = int.from_bytes(data[at : at + 2], signed=True)
                own = data[start : start + 2 * (point.end - point.address)]
                return decode(point, own, exponent).value
        return None

    def has(self, point: DataPoint) -> bool:
        return self.value(point) is not None

    def points(self, places: Mapping[int, tuple[int, int]], scale: float = 1.0) -> list[DataPoint]:
        return [
            point
            for id, (offset, sf) in places.items()
            if (model := self._first.get(id))
            and model.holds(point := model.point(offset, sf=sf, scale=scale))
        ]

    def rating(self, places: Mapping[int, tuple[int, int]]) -> float | None:
        """The first rating that is not 0, which devices write for one that they do not know."""
        return next(filter(None, map(self.value, self.points(places, models.KILO))), None)


async def discover(
    unit: ModbusUnit, role: Role, power_model: int | None, occurrence: int
) -> RegisterLayout:
    chain = await read_chain(unit)
    source = _power_source(chain, role, power_model, occurrence)
    if source is None and (role != "any" or power_model or occurrence > 1):
        wanted = f"model {power_model}" if power_model else f"{role} model".removeprefix("any ")
        number = f" number {occurrence}" if occurrence > 1 else ""
        listing = ", ".join(str(model.id) for model in chain) or "none"
        raise DeviceError(f"{unit} has no {wanted}{number}; it has {listing}")
    is_meter = source is not None and source.id in models.METERS
    first = {model.id: model for model in reversed(chain)}
    contents = _ModelContents(first, {} if is_meter else await _inspect(unit, first))
    quantities = models.measurements(source) if source else {}
    if source and "power_kw" not in quantities:
        raise DeviceError(f"model {source.id} of {unit} is too short to hold its power")
    soc = _soc_point(contents, role) if not is_meter else None
    if soc:
        quantities["soc_percent"] = (soc,)
    finder = ControlFinder(first, contents.has)
    is_battery = role == "battery" or soc is not None
    manufacturer, name, version, serial = await read_names(unit, _common_of(source, chain))
    return RegisterLayout(
        manufacturer=manufacturer,
        model=name,
        version=version,
        serial=serial,
        kind="meter" if is_meter else "battery" if is_battery else "inverter",
        sunspec_models=tuple(model.id for model in chain),
        power_model=source.id if source else None,
        rated_kw=contents.rating(models.RATED_W),
        capacity_kwh=contents.rating(models.CAPACITY_WH),
        quantities=quantities,
        model_headers={model.address: model.id for model in chain},
        max_gap=unit.max_registers,
        controls=finder.storage() if is_battery else finder.curtailment(),
    )


def _power_source(
    chain: Sequence[SunSpecModel], role: Role, power_model: int | None, occurrence: int
) -> SunSpecModel | None:
    for ids in [(power_model,)] if power_model else _POWER_SOURCES[role]:
        if found := [model for model in chain if model.id in ids]:
            return found[occurrence - 1] if occurrence <= len(found) else None
    return None


def _soc_point(contents: _ModelContents, role: Role) -> DataPoint | None:
    """The point with the state of charge.

    One with a value is preferred, but a battery that is asleep has none just now.
    """
    points = [] if role == "generator" else contents.points(models.SOC_PERCENT)
    return next(filter(contents.has, points), points[0] if points and role == "battery" else None)


def _common_of(source: SunSpecModel | None, chain: Sequence[SunSpecModel]) -> SunSpecModel | None:
    """The common model (1) that belongs to `source`. Each device in a chain begins with one."""
    commons = [model for model in chain if model.id == 1]
    before = [model for model in commons if source and model.address < source.address]
    return before[-1] if before else next(iter(commons), None)


async def _inspect(
    unit: ModbusUnit, first: Mapping[int, SunSpecModel]
) -> dict[SunSpecModel, bytes]:
    return {
        model: await unit.read(model.address, min(_INSPECTED[id], model.length + 2))
        for id, model in first.items()
        if id in _INSPECTED
    }
