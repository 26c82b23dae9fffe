"""Finds the tables of a station file that describe one hybrid inverter."""

from collections import defaultdict
from typing import Any, get_args

from edgectl.settings.grid_operator import ControlBoxSettings
from edgectl.settings.modbus import SerialPort
from edgectl.settings.plant import BatterySettings, DeviceSettings, GeneratorSettings, MeterSettings
from edgectl.settings.profile import SUNSPEC
from edgectl.settings.station import StationSettings
from edgectl.settings.values import Invalid
from simulators import HybridSpec
from simulators.modbus.hybrids.fronius import METER_UNIT
from simulators.specs import BatteryProfile, HybridProfile, meter_name

_MPPT_MODEL = 160
_ALSO_SUNSPEC = ("solaredge-storage", "kostal-plenticore")
_ONLY_HYBRID = set(get_args(HybridProfile)) - set(get_args(BatteryProfile))

_Tables = dict[str, tuple[str, DeviceSettings]]
"""The place and the settings of each table, by its device's name."""


def hybrids_of(settings: StationSettings) -> tuple[HybridSpec, ...]:
    """The station's hybrids. Raises `Invalid` if the tables of one do not fit together."""
    assets: dict[str, BatterySettings | GeneratorSettings] = {
        **settings.placed_batteries(),
        **settings.placed_generators(),
    }
    tables: _Tables = {each.id: (place, each) for place, each in assets.items()}
    by_unit: dict[tuple[str, int], _Tables] = defaultdict(dict)
    for name, (place, each) in {**tables, **named_meters(settings)}.items():
        by_unit[address_of(each), each.unit_id][name] = place, each
    hybrids = []
    for (address, _), parts in by_unit.items():
        profile = _hybrid_profile([each for _, each in parts.values()])
        meter = by_unit.get((address, METER_UNIT), {})
        if profile == SUNSPEC and all(_is_sunspec_meter(each) for _, each in meter.values()):
            parts |= meter
            meter.clear()
        if profile:
            hybrids.append(_hybrid(parts, profile, settings.grid.limit_kw))
    return tuple(hybrids)


def named_meters(settings: StationSettings) -> dict[str, tuple[str, MeterSettings]]:
    """Each meter's place and settings, by the simulators' name for it."""
    circuits = {f"circuits[{n}].meter": each.id for n, each in enumerate(settings.circuits)}
    meters = settings.placed_meters().items()
    return {meter_name(circuits.get(place)): (place, each) for place, each in meters}


def address_of(device: DeviceSettings | ControlBoxSettings) -> str:
    endpoint = device.modbus.endpoint
    where = endpoint.path if isinstance(endpoint, SerialPort) else endpoint
    return f"{device.modbus.scheme}://{where}"


def _is_sunspec_meter(device: DeviceSettings) -> bool:
    return isinstance(device, MeterSettings) and device.profile == SUNSPEC


def _hybrid_profile(devices: list[DeviceSettings]) -> Any:
    """The profile of the hybrid that these tables of one unit describe, or None."""
    for each in devices:
        if each.profile in _ONLY_HYBRID:
            return each.profile
    assets = [each for each in devices if not isinstance(each, MeterSettings)]
    both = {isinstance(each, BatterySettings) for each in assets} == {True, False}
    if both or any(each.power_model == _MPPT_MODEL for each in assets):
        return assets[0].profile if assets[0].profile in get_args(HybridProfile) else None
    return None


def _hybrid(parts: _Tables, profile: HybridProfile, limit_kw: float) -> HybridSpec:
    places: dict[type, str] = {}
    for place, each in parts.values():
        if (other := places.setdefault(type(each), place)) != place:
            cause = f"{other} is the same unit, and an emulated hybrid has one of each"
            raise Invalid(f"{place}.unit", cause, "Give each a unit of its own")
        if each.profile != profile and not (each.profile == SUNSPEC and profile in _ALSO_SUNSPEC):
            cause = f"another table makes this unit a {profile}"
            raise Invalid(f"{place}.profile", cause, "Give both the same profile")
    devices = [each for _, each in parts.values()]
    ratings_kw = [each.rated_kw for each in devices if isinstance(each, GeneratorSettings)]
    ratings_kw += [each.max_kw for each in devices if isinstance(each, BatterySettings)]
    return HybridSpec(
        parts=tuple(parts),
        profile=profile,
        rated_kw=next(iter(ratings_kw), limit_kw),
        modbus=address_of(devices[0]),
        unit=devices[0].unit_id,
    )
