"""The emulated hardware that a station file describes."""

import math
from pathlib import Path
from typing import Any, get_args

from edgectl.cli.simulate.control_boxes import control_boxes_of
from edgectl.cli.simulate.hybrids import address_of, hybrids_of, named_meters
from edgectl.control.wiring import Wiring
from edgectl.settings.chargers import ChargerSettings, OcppSettings
from edgectl.settings.plant import BatterySettings, DeviceSettings, GeneratorSettings, MeterSettings
from edgectl.settings.station import StationSettings
from edgectl.settings.values import Invalid
from edgectl.text import listed
from simulators import (
    BatterySpec,
    ChargerSpec,
    CircuitSpec,
    GeneratorSpec,
    MeterSpec,
    SiteSpec,
    Tls,
)
from simulators.modbus.sunspec_models import LAYOUTS, METER_MODELS
from simulators.specs import BatteryProfile, MeterProfile, meter_name

_REACTION_S = 0.5
_ANY_HOST = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def site_spec(settings: StationSettings, certificates: Path | None = None) -> SiteSpec:
    """Describe a station's hardware to the simulators. Raises `Invalid` if one has no emulator."""
    grid, wiring, hybrids = settings.grid, settings.wiring(), hybrids_of(settings)
    in_hybrids = {name for hybrid in hybrids for name in hybrid.parts}
    batteries = {
        place: _battery(place, each, wiring, each.id in in_hybrids)
        for place, each in settings.placed_batteries().items()
    }
    generators = {
        place: _generator(place, each, wiring, each.id in in_hybrids)
        for place, each in settings.placed_generators().items()
    }
    meters = {
        name: MeterSpec() if name in in_hybrids else _meter(place, each, grid.phases)
        for name, (place, each) in named_meters(settings).items()
        if name in in_hybrids
        or not any(_is_part_of(each, battery) for battery in settings.all_batteries)
    }
    return SiteSpec(
        chargers=tuple(
            _charger(f"chargers[{n}]", charger, settings.ocpp, certificates)
            for n, charger in enumerate(settings.chargers)
        ),
        circuits=tuple(
            CircuitSpec(each.id, each.fuse_a, each.parent, meters.get(meter_name(each.id)))
            for each in settings.circuits
        ),
        battery=batteries.pop("battery", None),
        batteries=tuple(batteries.values()),
        turbine=generators.pop("wind", None),
        generators=tuple(generators.values()),
        hybrids=hybrids,
        meter=meters.get(meter_name(None)),
        control_boxes=control_boxes_of(settings),
        volts=grid.volts,
        phases=grid.phases,
        neutral=grid.neutral,
        limit_kw=grid.limit_kw,
        export_limit_kw=settings.tariff.export_limit_kw or math.inf,
        fuse_a=grid.fuse_a or math.inf,
        imbalance_a=grid.imbalance_a or math.inf,
    )


def url_for(charger: ChargerSpec, ocpp: OcppSettings) -> str:
    key, address = "ocpp.listen", ocpp.listen
    if charger.tls and ocpp.tls and ocpp.tls.listen:
        key, address = "ocpp.tls.listen", ocpp.tls.listen
    if not address.port:
        raise Invalid(key, "chargers cannot know which port 0 turns into", "Name a port")
    host = _ANY_HOST.get(address.host, address.host)
    host = f"[{host}]" if ":" in host else host
    return f"{'wss' if charger.tls else 'ws'}://{host}:{address.port}/ocpp"


def _charger(
    place: str, charger: ChargerSettings, ocpp: OcppSettings, certificates: Path | None
) -> ChargerSpec:
    return ChargerSpec(
        id=charger.id,
        outlets=charger.outlets,
        max_kw=charger.max_kw,
        lines=charger.lines(),
        return_line=_return_line(charger),
        volts=charger.volts,
        min_a=charger.least_amps,
        dc=charger.current == "dc",
        circuit=charger.circuit,
        version=charger.protocol or "1.6",
        password=charger.password.reveal() if charger.password else None,
        tls=_tls(place, charger, ocpp, certificates),
        rate_units=(charger.rate_unit,) if charger.rate_unit else ("A", "W"),
    )


def _return_line(charger: ChargerSettings) -> int | None:
    """A one-phase charger's second line, for a site with no neutral: the next of its rotation."""
    return int(charger.rotation[3]) - 1 if charger.phases == 1 else None


def _tls(
    place: str, charger: ChargerSettings, ocpp: OcppSettings, certificates: Path | None
) -> Tls | None:
    """A charger's TLS. It pins the station's certificate, which seldom names the loopback."""
    if not ocpp.tls:
        return None
    if certificates and (certificate := certificates / f"{charger.id}.pem").is_file():
        key = certificates / f"{charger.id}.key"
        return Tls(
            authority=ocpp.tls.certificate,
            check_name=False,
            certificate=certificate,
            key=key if key.is_file() else None,
        )
    if charger.security_profile == 3:
        remedy = f"Put it and its key in DIR/{charger.id}.pem, and pass --certificates DIR"
        raise Invalid(f"{place}.security_profile", "this charger needs a certificate", remedy)
    if ocpp.tls.listen and charger.security_profile != 2:
        return None
    return Tls(authority=ocpp.tls.certificate, check_name=False)


def _battery(place: str, battery: BatterySettings, wiring: Wiring, in_hybrid: bool) -> BatterySpec:
    return BatterySpec(
        capacity_kwh=battery.capacity_kwh,
        max_kw=battery.max_kw,
        soc_percent=(battery.min_soc_percent + battery.max_soc_percent) / 2,
        charge_efficiency=battery.charge_efficiency,
        discharge_efficiency=battery.discharge_efficiency,
        **_asset(battery, wiring),
        **({} if in_hybrid else _device(place, battery, BatteryProfile, 701, (702, 704, 713))),
    )


def _generator(
    place: str, generator: GeneratorSettings, wiring: Wiring, in_hybrid: bool
) -> GeneratorSpec:
    controls = () if generator.power_model in METER_MODELS else (120, 121, 123)
    inverter_model = 100 + (generator.phases or 3)
    return GeneratorSpec(
        kind=generator.kind,
        rated_kw=generator.rated_kw,
        **_asset(generator, wiring),
        **({} if in_hybrid else _device(place, generator, MeterProfile, inverter_model, controls)),
    )


def _asset(asset: BatterySettings | GeneratorSettings, wiring: Wiring) -> dict[str, Any]:
    return {
        "id": asset.id,
        "circuit": asset.circuit,
        "lines": asset.lines(wiring),
        "reaction_s": min(_REACTION_S, asset.reaction_seconds),
    }


def _meter(place: str, meter: MeterSettings, phases: int) -> MeterSpec:
    return MeterSpec(**_device(place, meter, MeterProfile, 200 + phases, ()))


def _is_part_of(meter: MeterSettings, battery: BatterySettings) -> bool:
    """Whether the meter is a Victron or SMA storage system's own reading of the grid."""
    shares_link = battery.register_map() is not None and meter.modbus == battery.modbus
    return shares_link and str(meter.profile).startswith(("victron", "sma"))


def _device(
    place: str, device: DeviceSettings, profiles: object, power_model: int, others: tuple[int, ...]
) -> dict[str, Any]:
    if device.profile not in get_args(profiles):
        remedy = f"To simulate, use one of {listed(get_args(profiles))}"
        raise Invalid(f"{place}.profile", "there is no emulator of this device", remedy)
    if device.power_model not in (None, *LAYOUTS) or device.occurrence > 1:
        key = "occurrence" if device.occurrence > 1 else "power_model"
        raise Invalid(f"{place}.{key}", "no emulator has this model", "To simulate, remove it")
    return {
        "modbus": address_of(device),
        "unit": device.unit_id,
        "profile": device.profile,
        "models": (device.power_model or power_model, *others),
        "quirks": ("reversed-sign",) if device.invert else (),
    }
