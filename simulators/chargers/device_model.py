"""The OCPP 2.0.1 device model, as a view of a charger's configuration."""

from collections.abc import Iterator

from simulators.chargers.configuration import (
    BEFORE_BOOT,
    END_MEASURANDS,
    MEASURANDS,
    START_MEASURANDS,
    ConfigurationKeys,
)
from simulators.chargers.local_list import LocalList
from simulators.chargers.outbox import Payload
from simulators.specs import ChargerSpec

# (component, variable, instance): (configuration key, data type)
_VARIABLES = {
    ("OCPPCommCtrlr", "HeartbeatInterval", None): ("HeartbeatInterval", "integer"),
    ("OCPPCommCtrlr", "WebSocketPingInterval", None): ("WebSocketPingInterval", "integer"),
    ("SampledDataCtrlr", "TxUpdatedInterval", None): ("MeterValueSampleInterval", "integer"),
    ("SampledDataCtrlr", "TxUpdatedMeasurands", None): (MEASURANDS, "MemberList"),
    ("SampledDataCtrlr", "TxStartedMeasurands", None): (START_MEASURANDS, "MemberList"),
    ("SampledDataCtrlr", "TxEndedMeasurands", None): (END_MEASURANDS, "MemberList"),
    ("AlignedDataCtrlr", "Interval", None): ("ClockAlignedDataInterval", "integer"),
    ("AuthCtrlr", "AuthorizeRemoteStart", None): ("AuthorizeRemoteTxRequests", "boolean"),
    ("AuthCtrlr", "OfflineTxForUnknownIdEnabled", None): ("AllowOfflineTxForUnknownId", "boolean"),
    ("AuthCtrlr", "LocalAuthorizeOffline", None): ("LocalAuthorizeOffline", "boolean"),
    ("LocalAuthListCtrlr", "Enabled", None): ("LocalAuthListEnabled", "boolean"),
    ("LocalAuthListCtrlr", "ItemsPerMessage", None): ("SendLocalListMaxLength", "integer"),
    ("TxCtrlr", "TxBeforeAcceptedEnabled", None): (BEFORE_BOOT, "boolean"),
    ("TxCtrlr", "StopTxOnInvalidId", None): ("StopTransactionOnInvalidId", "boolean"),
    ("DeviceDataCtrlr", "ItemsPerMessage", "GetVariables"): ("GetConfigurationMaxKeys", "integer"),
    ("SmartChargingCtrlr", "ProfileStackLevel", None): ("ChargeProfileMaxStackLevel", "integer"),
    ("SmartChargingCtrlr", "PeriodsPerSchedule", None): ("ChargingScheduleMaxPeriods", "integer"),
    ("SmartChargingCtrlr", "Phases3to1", None): ("ConnectorSwitch3to1PhaseSupported", "boolean"),
    ("SmartChargingCtrlr", "RateUnit", None): (
        "ChargingScheduleAllowedChargingRateUnit",
        "MemberList",
    ),
}

_Name = tuple[str, str, str | None]
_LIST_ENTRIES = "LocalAuthListCtrlr", "Entries", None
_LIST_BYTES = "LocalAuthListCtrlr", "BytesPerMessage", None


class DeviceModel:
    """Gets, sets and reports a charger's 2.0.1 variables."""

    def __init__(self, spec: ChargerSpec, config: ConfigurationKeys, local_list: LocalList) -> None:
        self._spec, self._config, self._list = spec, config, local_list
        self._variables = {
            name: held for name, held in _VARIABLES.items() if config.known_as(held[0])
        }
        start_point = "EVConnected" if "starts-at-plug-in" in spec.quirks else "PowerPathClosed"
        self._facts: dict[_Name, tuple[str, str]] = {
            ("ChargingStation", "SupplyPhases", None): (str(len(spec.lines)), "integer"),
            ("EVSE", "SupplyPhases", None): ("0" if spec.dc else str(len(spec.lines)), "integer"),
            ("ReservationCtrlr", "Available", None): (
                str(spec.takes_reservations).lower(),
                "boolean",
            ),
            ("SmartChargingCtrlr", "Enabled", None): ("true", "boolean"),
            ("TxCtrlr", "TxStartPoint", None): (start_point, "MemberList"),
            ("LocalAuthListCtrlr", "Available", None): (
                str(spec.list_capacity > 0).lower(),
                "boolean",
            ),
        }
        if spec.list_capacity:
            self._facts[_LIST_ENTRIES] = "0", "integer"
            self._facts[_LIST_BYTES] = str(spec.list_bytes_per_message), "integer"
        if "smart-charging-not-advertised" not in spec.quirks:
            self._facts["SmartChargingCtrlr", "Available", None] = "true", "boolean"

    def get(self, asked: Payload) -> Payload:
        name, status = self._find(asked)
        return _result(asked, status) | ({"attribute_value": self._value(name)} if name else {})

    def set(self, asked: Payload) -> Payload:
        name, status = self._find(asked)
        if name in self._facts:
            status = "Rejected"
        elif name:
            status = self._config.change(_VARIABLES[name][0], asked["attribute_value"])
        return _result(asked, status)

    def report(self) -> Iterator[Payload]:
        for name, (key, data_type) in (self._variables | self._facts).items():
            component, variable, instance = name
            mutability = "ReadWrite" if key in self._config.writable else "ReadOnly"
            evses = [{"evse": {"id": n + 1}} for n in range(self._spec.outlets)]
            characteristics = {"dataType": data_type, "supportsMonitoring": False}
            if name == _LIST_ENTRIES:
                characteristics["maxLimit"] = self._spec.list_capacity
            for where in evses if component == "EVSE" else [{}]:
                yield {
                    "component": {"name": component, **where},
                    "variable": {"name": variable} | ({"instance": instance} if instance else {}),
                    "variableAttribute": [{"value": self._value(name), "mutability": mutability}],
                    "variableCharacteristics": characteristics,
                }

    def report_on(self, wanted: list[Payload]) -> Iterator[Payload]:
        """The rows of these components, or of the one variable that an entry names."""
        for row in self.report():
            if any(_names(entry, row) for entry in wanted):
                yield row

    def _value(self, name: _Name) -> str:
        if name == _LIST_ENTRIES:
            return str(len(self._list.statuses))
        return (
            self._facts[name][0] if name in self._facts else self._config.get(_VARIABLES[name][0])
        )

    def _find(self, asked: Payload) -> tuple[_Name | None, str]:
        component, variable = asked["component"]["name"].lower(), asked["variable"]
        names = [name for name in self._variables | self._facts if name[0].lower() == component]
        for name in names:
            if (name[1].lower(), name[2]) == (variable["name"].lower(), variable.get("instance")):
                actual = asked.get("attribute_type", "Actual") == "Actual"
                return (name, "Accepted") if actual else (None, "NotSupportedAttributeType")
        return None, "UnknownVariable" if names else "UnknownComponent"


def _names(entry: Payload, row: Payload) -> bool:
    parts = (part for part in ("component", "variable") if part in entry)
    return all(entry[part]["name"].lower() == row[part]["name"].lower() for part in parts)


def _result(asked: Payload, status: str) -> Payload:
    echoed = {
        key: asked[key] for key in ("component", "variable", "attribute_type") if key in asked
    }
    return echoed | {"attribute_status": status}
