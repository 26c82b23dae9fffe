"""Discovers a SunSpec device's register layout for one role, from its chain of models."""

from collections.abc import Sequence

from edgectl.plant.errors import DeviceError
from edgectl.plant.hybrid import generator_quantities
from edgectl.plant.layout import Quantities, RegisterLayout, Role, Term
from edgectl.plant.points import DataPoint
from edgectl.plant.sunspec import models
from edgectl.plant.sunspec.chain import SunSpecModel, read_chain, read_names
from edgectl.plant.sunspec.contents import ModelContents, inspect
from edgectl.plant.sunspec.controls import ControlFinder
from edgectl.plant.sunspec.dc_side import DcSide
from edgectl.plant.unit import ModbusUnit

_POWER_SOURCES = {
    "battery": (models.INVERTERS, models.DC_SIDE),
    "generator": (models.INVERTERS, models.METERS),
    "grid": (models.METERS,),
    "any": (models.INVERTERS, models.METERS, models.DC_SIDE),
}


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
    contents = await inspect(unit, {} if is_meter else {m.id: m for m in reversed(chain)})
    manufacturer, name, version, serial = await read_names(unit, _common_of(source, chain))
    soc = _soc_point(contents, role)
    dc_side = DcSide(contents, manufacturer, name, has_storage=soc is not None)
    quantities = _quantities(source, chain, role, power_model, dc_side) if source else {}
    if source and "power_kw" not in quantities:
        raise DeviceError(f"model {source.id} of {unit} is too short to hold its power")
    is_battery = role == "battery" or (role == "any" and soc is not None)
    if soc and is_battery:
        quantities = {**quantities, "soc_percent": (Term(soc),)}
    finder = ControlFinder(contents, manufacturer)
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


def _quantities(
    source: SunSpecModel,
    chain: Sequence[SunSpecModel],
    role: Role,
    power_model: int | None,
    dc_side: DcSide,
) -> Quantities:
    """What `source` measures, and with a hybrid's AC power its two parts.

    A `power_model` is taken as it is. But where it is a battery's beside measured panels, the AC
    power is read too, since the two share the inverter's rating.
    """
    if source.id in models.METERS or source.id in models.INVERTERS:
        quantities = models.measurements(source)
        if power_model or not (parts := dc_side.parts()):
            return quantities
        quantities |= parts
        return generator_quantities(quantities) if role == "generator" else quantities
    battery, solar = dc_side.battery_in(source), dc_side.solar()
    inverter = _power_source(chain, "generator", None, 1)
    if role == "battery" and solar and inverter and inverter.id in models.INVERTERS:
        parts = {"solar_kw": solar} | ({"battery_kw": battery} if battery else {})
        return models.measurements(inverter) | parts
    return {"power_kw": battery} if battery else {}


def _power_source(
    chain: Sequence[SunSpecModel], role: Role, power_model: int | None, occurrence: int
) -> SunSpecModel | None:
    for ids in [(power_model,)] if power_model else _POWER_SOURCES[role]:
        if found := [model for model in chain if model.id in ids]:
            return found[occurrence - 1] if occurrence <= len(found) else None
    return None


def _soc_point(contents: ModelContents, role: Role) -> DataPoint | None:
    """The point with the state of charge.

    One with a value is preferred, but a battery that is asleep has none just now.
    """
    points = contents.points(models.SOC_PERCENT)
    return next(filter(contents.has, points), points[0] if points and role == "battery" else None)


def _common_of(source: SunSpecModel | None, chain: Sequence[SunSpecModel]) -> SunSpecModel | None:
    """The common model (1) that belongs to `source`. Each device in a chain begins with one."""
    commons = [model for model in chain if model.id == 1]
    before = [model for model in commons if source and model.address < source.address]
    return before[-1] if before else next(iter(commons), None)
