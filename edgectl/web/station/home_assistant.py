"""Home Assistant's device discovery: the station, and a device for each of its parts."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

from edgectl.chargers.outlet import OutletKey
from edgectl.settings.mqtt import MqttSettings
from edgectl.settings.station import StationSettings
from edgectl.station.status import Mode
from edgectl.version import VERSION
from edgectl.web.station.topics import Topics

_Json = dict[str, Any]

_MEASURED = {"state_class": "measurement", "suggested_display_precision": 1}
_POWER = {"device_class": "power", "unit_of_measurement": "kW", **_MEASURED}
_CURRENT = {"device_class": "current", "unit_of_measurement": "A", **_MEASURED}
_LEVEL = {"device_class": "battery", "unit_of_measurement": "%", **_MEASURED}
# Home Assistant takes a fall in such a total for the start of a new one.
_ENERGY = {
    "device_class": "energy",
    "unit_of_measurement": "kWh",
    "state_class": "total_increasing",
}
_OPERATOR_LIMITS = {
    "consumption_limit": "Consumption limit",
    "import_limit": "Import limit",
    "feed_in_limit": "Feed-in limit",
}

UNRECORDED = {
    "mode": "select",
    "stop": "button",
    **dict.fromkeys(("wind_power", "battery_power", "battery_level", "battery_why"), "sensor"),
}
"""The optional components of the first release, which kept no record of what it announced."""


def announcements(station: StationSettings, mqtt: MqttSettings, topics: Topics) -> dict[str, _Json]:
    """Return the discovery payloads by topic."""
    station_id, origin = (
        f"edgectl_{station.id}",
        {"name": "edgectl", "sw_version": VERSION},
    )

    def announce(name: str, device: _Json, state_topic: str, parts: _Json) -> tuple[str, _Json]:
        return f"{mqtt.discovery_prefix}/device/{name}/config", {
            "device": {"identifiers": [name], **device},
            "origin": origin,
            "availability_topic": topics.availability,
            "components": {
                part: {"unique_id": f"{name}_{part}", **config}
                | ({"state_topic": state_topic} if "value_template" in config else {})
                for part, config in parts.items()
            },
        }

    about = {"name": station.id, "model": "Charging station", "sw_version": origin["sw_version"]}
    if station.web.public_url:
        about["configuration_url"] = station.web.public_url
    devices = [announce(station_id, about, topics.state, _station_parts(station))]
    for key, topic in topics.outlets.items():
        about = {
            "name": f"{key.charger} outlet {key.outlet}",
            "model": "Outlet",
            "via_device": station_id,
        }
        parts = _outlet_parts() | (_commands(topic) if mqtt.commands else {})
        devices.append(announce(f"{station_id}_{_hashed(key)}", about, f"{topic}/state", parts))
    for model, name, topic, parts in _assets(station, topics):
        about = {"name": name, "model": model.capitalize(), "via_device": station_id}
        devices.append(announce(f"{station_id}_{model}_{name}", about, topic, parts))
    return dict(devices)


def platforms(announcement: _Json) -> dict[str, str]:
    """The platform of each of a device's components."""
    return {part: config["platform"] for part, config in announcement["components"].items()}


def removal(announcement: _Json, before: Mapping[str, str]) -> _Json | None:
    """The announcement that removes the components which a device no longer has, if any.

    Home Assistant keeps a component that is merely left out, and drops one that has nothing but
    its platform.
    """
    parts = announcement["components"]
    gone = {part: {"platform": kind} for part, kind in before.items() if part not in parts}
    return announcement | {"components": parts | gone} if gone else None


def _station_parts(station: StationSettings) -> _Json:
    per_mwh = {"unit_of_measurement": f"{station.web.currency or 'money'}/MWh", **_MEASURED}
    parts = {
        "grid_power": _sensor("Grid power", "grid.power_kw", _POWER),
        "grant": _sensor("Grant", "grant_kw", _POWER),
        "charging_power": _sensor("Charging power", "charging_kw", _POWER),
        "price": _sensor("Price", "price_per_mwh", per_mwh),
        "alerts": _flag("Alerts", "alerts", "problem"),
    }
    if station.grid_operator.restricts:
        parts["restricted"] = _flag("Grid restriction", "grid_operator.restricted", "running")
        for key, name in _OPERATOR_LIMITS.items():
            parts[key] = _sensor(name, f"grid_operator.{key}_kw", _POWER)
    if station.grid.meter:
        parts["base_load"] = _sensor("Base load", "grid.other_load_kw", _POWER)
    for kind in dict.fromkeys(each.kind for each in station.all_generators):
        parts[f"{kind}_power"] = _sensor(f"{kind.capitalize()} power", f"{kind}.power_kw", _POWER)
    if station.all_batteries:
        parts["battery_power"] = _sensor("Battery power", "battery.power_kw", _POWER)
        parts["battery_level"] = _sensor("Battery level", "battery.soc_percent", _LEVEL)
        parts["battery_why"] = _sensor("Battery reason", "battery.why")
    return parts


def _assets(station: StationSettings, topics: Topics) -> Iterator[tuple[str, str, str, _Json]]:
    """Yield the model, id, state topic and components of generators, batteries and circuits."""
    power = {"power": _sensor("Power", "power_kw", _POWER)}
    generator = power | {"available": _sensor("Available power", "available_kw", _POWER)}
    battery = power | {
        "level": _sensor("Level", "soc_percent", _LEVEL),
        "why": _sensor("Reason", "why"),
    }
    circuit = power | {"base": _sensor("Base load", "base_load_kw", _POWER)}
    for line in range(station.grid.phases):
        amps = f"amps[{line}] if value_json.amps else None"
        circuit[f"l{line + 1}"] = _sensor(f"Current L{line + 1}", amps, _CURRENT)
    for model, by_id, parts in (
        ("generator", topics.generators, generator),
        ("battery", topics.batteries, battery),
        ("circuit", topics.circuits, circuit),
    ):
        yield from ((model, name, topic, parts) for name, topic in by_id.items())


def _outlet_parts() -> _Json:
    return {
        "online": _flag("Online", "online", "connectivity"),
        "status": _sensor("Status", "status"),
        "why": _sensor("Reason", "why"),
        "power": _sensor("Power", "power_kw", _POWER),
        "limit": _sensor("Limit", "limit_kw", _POWER),
        "energy": _sensor("Session energy", _of_session("energy_kwh", "0"), _ENERGY),
        "ready": _sensor("Ready", _of_session("ready"), {"device_class": "timestamp"}),
    }


def _commands(topic: str) -> _Json:
    choice = {"platform": "select", "options": list(Mode), "command_topic": f"{topic}/set/mode"}
    return {
        "mode": _sensor("Mode", _of_session("mode"), choice),
        "stop": {"platform": "button", "name": "Stop", "command_topic": f"{topic}/set/stop"},
    }


def _sensor(name: str, field: str, more: _Json | None = None) -> _Json:
    """Describe a sensor. A null renders as None, which Home Assistant shows as unknown."""
    template = f"{{{{ value_json.{field} }}}}"
    return {"platform": "sensor", "name": name, "value_template": template} | (more or {})


def _flag(name: str, field: str, device_class: str) -> _Json:
    template = f"{{{{ 'ON' if value_json.{field} else 'OFF' }}}}"
    kind = {"platform": "binary_sensor", "device_class": device_class}
    return kind | {"name": name, "value_template": template}


def _of_session(field: str, without: str = "None") -> str:
    return f"session.{field} if value_json.session else {without}"


def _hashed(key: OutletKey) -> str:
    """Hash an outlet's key, as a charger's id may hold characters that Home Assistant's may not."""
    return hashlib.sha256(f"{key.charger}/{key.outlet}".encode()).hexdigest()[:12]
