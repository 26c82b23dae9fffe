"""A charger's settings, under their OCPP 1.6 keys. The 2.0.1 device model maps onto the same."""

from collections.abc import Callable

from simulators.specs import ChargerSpec

ENERGY, POWER, CURRENT, VOLTAGE = (
    "Energy.Active.Import.Register",
    "Power.Active.Import",
    "Current.Import",
    "Voltage",
)
MEASURANDS = "MeterValuesSampledData"
# Only OCPP 2.0.1 has these two.
START_MEASURANDS, END_MEASURANDS = "TxStartedMeasurands", "TxEndedMeasurands"
# MicroOcpp's key: whether transactions may start after a reboot, before the boot is accepted.
BEFORE_BOOT = "Cst_PreBootTransactions"

_SUPPORTED = (ENERGY, POWER, CURRENT, VOLTAGE, "Current.Offered", "Power.Offered")
_BOOLEANS = ("true", "false")


class ConfigurationKeys:
    """A charger's configuration keys and their values."""

    def __init__(self, spec: ChargerSpec) -> None:
        self.writable = _writable_values(spec)
        self.fixed = _fixed_values(spec)
        self.on_change: Callable[[str], None] = lambda _: None
        self._quirks = spec.quirks
        self._after_reboot: dict[str, str] = {}

    def number(self, key: str) -> int:
        return int(self.writable[key])

    def enabled(self, key: str) -> bool:
        return self.writable.get(key) == "true"

    def measurands(self, key: str = MEASURANDS) -> list[str]:
        return _items(self.writable[key])

    def known_as(self, key: str) -> str | None:
        """Look a key up without regard to case."""
        return next((k for k in (*self.writable, *self.fixed) if k.lower() == key.lower()), None)

    def get(self, key: str) -> str:
        if key == MEASURANDS and "quoted-measurands" in self._quirks:
            return ", ".join(f"'{name}'" for name in self.measurands())
        return self.fixed[key] if key in self.fixed else self.writable[key]

    def change(self, key: str, value: str) -> str:
        """Change a key, and return the OCPP status."""
        if key not in self.writable or not self._fits(key, value):
            return "Rejected"
        if key == MEASURANDS and "reboot-required" in self._quirks:
            self._after_reboot[key] = value
            return "RebootRequired"
        self.writable[key] = value.lower() if self._is_switch(key) else value
        self.on_change(key)
        return "Accepted"

    def reboot(self) -> None:
        self.writable |= self._after_reboot
        self._after_reboot = {}

    def _is_switch(self, key: str) -> bool:
        return self.writable[key] in _BOOLEANS

    def _fits(self, key: str, value: str) -> bool:
        if key in (MEASURANDS, START_MEASURANDS, END_MEASURANDS):
            return set(_items(value)) <= set(_SUPPORTED)
        if self._is_switch(key):
            return value.lower() in _BOOLEANS
        return value.isascii() and value.isdigit() and len(value) < 10


def _items(value: str) -> list[str]:
    return [item.strip() for item in value.split(",") if item.strip()]


def _writable_values(spec: ChargerSpec) -> dict[str, str]:
    values = {
        "HeartbeatInterval": "300",
        "MeterValueSampleInterval": str(spec.meter_interval_s),
        MEASURANDS: ",".join(_SUPPORTED[:4]),
        "WebSocketPingInterval": "0",
        "AllowOfflineTxForUnknownId": "true",
    }
    if spec.list_capacity:
        values |= {"LocalAuthListEnabled": "true", "LocalAuthorizeOffline": "true"}
    if spec.version != "1.6":
        at_ends = "" if "empty-tx-measurands" in spec.quirks else ENERGY
        values |= {START_MEASURANDS: at_ends, END_MEASURANDS: at_ends}
    if "unlimited-until-told-time" in spec.quirks:
        values[BEFORE_BOOT] = "true"
    return values


def rate_units(spec: ChargerSpec) -> tuple[str, ...]:
    return ("W",) if spec.dc or "watts-only-lower-case" in spec.quirks else spec.rate_units


def _fixed_values(spec: ChargerSpec) -> dict[str, str]:
    words = {"A": "Current", "W": "Power"} if spec.version == "1.6" else {"A": "A", "W": "W"}
    units = ",".join(words[unit] for unit in rate_units(spec))
    rotation = "".join("RST"[line] for line in spec.lines)
    features = ["Core", "FirmwareManagement", "RemoteTrigger"]
    features += ["Reservation"] * spec.takes_reservations
    features += ["SmartCharging"] * ("smart-charging-not-advertised" not in spec.quirks)
    features += ["LocalAuthListManagement"] * bool(spec.list_capacity)
    list_limits = {
        "SendLocalListMaxLength": str(spec.list_items_per_message),
        "LocalAuthListMaxLength": str(spec.list_capacity),
    }
    return {
        "NumberOfConnectors": str(spec.outlets),
        "SupportedFeatureProfiles": ",".join(features),
        "ChargeProfileMaxStackLevel": str(spec.max_stack_level),
        "ChargingScheduleAllowedChargingRateUnit": (
            units.lower() if "watts-only-lower-case" in spec.quirks else units
        ),
        "ChargingScheduleMaxPeriods": str(spec.max_periods),
        "MaxChargingProfilesInstalled": str(most_profiles(spec)),
        "ConnectorSwitch3to1PhaseSupported": str(spec.switches_phases).lower(),
        "ConnectorPhaseRotation": f"0.{rotation if len(rotation) == 3 else 'NotApplicable'}",
        "AuthorizeRemoteTxRequests": str("authorizes-remote-start" in spec.quirks).lower(),
        "StopTransactionOnInvalidId": "true",
        "ClockAlignedDataInterval": "0",
        "GetConfigurationMaxKeys": "50",
        **(list_limits if spec.list_capacity else {}),
    }


def most_profiles(spec: ChargerSpec) -> int:
    return 8 * (spec.outlets + 1)
