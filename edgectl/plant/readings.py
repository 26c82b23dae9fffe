"""What the plant tells the station, in edgectl's own signs and units."""

from msgspec import Struct


class MeterReading(Struct, frozen=True, kw_only=True):
    """`line_amps` carry the sign of the power on each phase."""

    power_kw: float
    line_amps: tuple[float, float, float] | None = None
    age_s: float = 0.0


class BatteryState(Struct, frozen=True, kw_only=True):
    """Readings are None while stale."""

    power_kw: float | None
    soc_percent: float | None
    controllable: bool
    """It is readable, and takes and follows commands."""
    can_back: bool
    """Its revert timer can outlast a charger's lease, so limits may rest on its discharge."""
    expires: bool
    """A setpoint ends by itself. If not, a charging setpoint may stand for ever."""
    assured_kw: float
    """The least it gives between now and one lease ahead, if no further message arrives:
    above 0 only for a confirmed discharge, below 0 for any charge that may be in force."""
    max_charge_kw: float
    max_discharge_kw: float
    """What it can do now: by its own limits, and for a hybrid beside the sun on its inverter."""


class DeviceHealth(Struct, frozen=True, kw_only=True):
    """`problem` says why there is no reading. Energy counts from when the device was first read."""

    name: str
    address: str
    online: bool
    problem: str | None
    manufacturer: str | None
    model: str | None
    age_s: float | None
    failures: int
    import_kwh: float | None
    export_kwh: float | None
    flash_writes: int = 0
