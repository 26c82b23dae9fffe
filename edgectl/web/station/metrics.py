"""The station in Prometheus's format and base units. What is unknown has no sample."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector

from edgectl.station.station import Station
from edgectl.version import VERSION
from edgectl.web.station.status import StationStatus

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_KILO = 1000
_JOULES_PER_KWH = 3.6e6

_Samples = Iterable[tuple[Sequence[object], float | None]]


def exposition(status: StationStatus, station: Station) -> bytes:
    return generate_latest(_Collector(status, station))


class _Collector(Collector):
    def __init__(self, status: StationStatus, station: Station) -> None:
        self._status, self._station = status, station

    def collect(self) -> Iterator[Metric]:
        yield from self._site()
        yield from self._grid_operator()
        yield from self._generators()
        yield from self._forecasts()
        yield from self._batteries()
        yield from self._circuits()
        yield from self._outlets()
        yield from self._drivers()
        yield from self._health()
        yield from PROCESS_COLLECTOR.collect()

    def _site(self) -> Iterator[Metric]:
        status, one = self._status, self._one
        grid, wind, battery = status.grid, status.wind, status.battery
        yield one("grid_power_watts", "Grid power, positive on import.", grid.power_kw, _KILO)
        yield one("grid_limit_watts", "The connection's limit.", grid.limit_kw, _KILO)
        yield one(
            "grid_fallback_watts", "What may be drawn without a grant.", grid.fallback_kw, _KILO
        )
        yield one("grant_watts", "What may be drawn now.", status.grant_kw, _KILO)
        yield one("charging_power_watts", "Power to all vehicles.", status.charging_kw, _KILO)
        yield one("price_per_mwh", "The present price.", status.price_per_mwh)
        yield one("multiplier_per_mwh", "The feeder's multipliers, summed.", status.multiplier)
        yield one("base_load_watts", "What no known device explains.", grid.other_load_kw, _KILO)
        if wind:
            yield one("wind_power_watts", "Power of all turbines.", wind.power_kw, _KILO)
        if solar := status.solar:
            yield one("solar_power_watts", "Power of all solar inverters.", solar.power_kw, _KILO)
        if battery:
            yield one(
                "battery_power_watts",
                "All batteries, positive on discharge.",
                battery.power_kw,
                _KILO,
            )
            yield one(
                "battery_charge_ratio", "Their state of charge, 0 to 1.", battery.soc_percent, 0.01
            )

    def _grid_operator(self) -> Iterator[Metric]:
        if (operator := self._status.grid_operator) is None:
            return
        limits = [
            (("consumption",), operator.consumption_limit_kw),
            (("import",), operator.import_limit_kw),
            (("feed_in",), operator.feed_in_limit_kw),
        ]
        words = "The grid operator's lowest limit, while there is one."
        yield self._family("grid_operator_limit_watts", words, ("effect",), limits, _KILO)
        active = [((each.id, each.effect), each.active) for each in operator.signals]
        words = "1 while a signal or window is in force."
        yield self._family("grid_operator_signal_active", words, ("signal", "effect"), active)

    def _generators(self) -> Iterator[Metric]:
        for name, words, field in (
            ("power_watts", "Measured power.", "power_kw"),
            ("available_watts", "Power if not curtailed; an estimate.", "available_kw"),
            ("limit_watts", "The limit, while it is curtailed.", "curtailed_to_kw"),
            ("rated_watts", "Rated power.", "rated_kw"),
        ):
            samples = [
                ((each.id, each.kind), getattr(each, field)) for each in self._status.generators
            ]
            yield self._family(f"generator_{name}", words, ("generator", "kind"), samples, _KILO)

    def _forecasts(self) -> Iterator[Metric]:
        forecasts = [((each.generator,), each) for each in self._status.forecasts]
        for name, words, value in (
            ("in_use", "1 while the plan uses it.", lambda f: f.in_use),
            ("failing", "1 if the last try to get a new one failed.", lambda f: bool(f.problem)),
            ("skill_ratio", "The share of squared error that it removes.", lambda f: f.skill),
            (
                "issued_timestamp_seconds",
                "When its newest issue came.",
                lambda f: f.issued and datetime.fromisoformat(f.issued).timestamp(),
            ),
        ):
            samples = [(labels, value(forecast)) for labels, forecast in forecasts]
            yield self._family(f"forecast_{name}", words, ("generator",), samples)

    def _batteries(self) -> Iterator[Metric]:
        for name, words, field, scale in (
            ("power_watts", "One battery, positive on discharge.", "power_kw", _KILO),
            ("charge_ratio", "Its state of charge, 0 to 1.", "soc_percent", 0.01),
            ("capacity_joules", "Its capacity.", "capacity_kwh", _JOULES_PER_KWH),
        ):
            samples = [((each.id,), getattr(each, field)) for each in self._status.batteries]
            yield self._family(f"battery_unit_{name}", words, ("battery",), samples, scale)

    def _circuits(self) -> Iterator[Metric]:
        circuits = self._status.circuits
        for name, words, field, scale in (
            ("fuse_amperes", "The fuse's rating.", "fuse_a", 1),
            ("power_watts", "Metered power, positive towards loads.", "power_kw", _KILO),
            ("base_load_watts", "What no known device explains.", "base_load_kw", _KILO),
        ):
            samples = [((each.id,), getattr(each, field)) for each in circuits]
            yield self._family(f"circuit_{name}", words, ("circuit",), samples, scale)
        currents = [
            ((each.id, f"L{line}"), amps)
            for each in circuits
            for line, amps in enumerate(each.amps or (), 1)
        ]
        words = "Metered current, positive towards loads."
        yield self._family("circuit_current_amperes", words, ("circuit", "phase"), currents)

    def _outlets(self) -> Iterator[Metric]:
        outlets = [((each.charger, each.outlet), each) for each in self._status.outlets]
        for name, words, value, scale in (
            ("online", "1 while its charger is connected.", lambda o: o.online, 1),
            ("faulted", "1 while it reports a fault.", lambda o: o.status == "Faulted", 1),
            ("in_session", "1 while a session runs.", lambda o: o.session is not None, 1),
            ("power_watts", "Power to the vehicle.", lambda o: o.power_kw, _KILO),
            ("limit_watts", "The limit in force.", lambda o: o.limit_kw, _KILO),
            (
                "session_energy_joules",
                "Energy of the running session.",
                lambda o: o.session and o.session.energy_kwh,
                _JOULES_PER_KWH,
            ),
        ):
            samples = [(labels, value(outlet)) for labels, outlet in outlets]
            yield self._family(f"outlet_{name}", words, ("charger", "outlet"), samples, scale)

    def _drivers(self) -> Iterator[Metric]:
        if drivers := self._status.drivers:
            one, share = self._one, drivers.estimated_short_share
            yield one("drivers_risk_ratio", "The share who may leave short.", drivers.risk)
            yield one("drivers_short_ratio", "The share who did in four weeks; an estimate.", share)
            yield one("drivers_departures", "Drivers who left in four weeks.", drivers.departures)

    def _health(self) -> Iterator[Metric]:
        status, station, family = self._status, self._station, self._family
        about = [((VERSION, status.policy), 1)]
        yield family("info", "Version and policy.", ("version", "policy"), about)
        yield self._one("healthy", "1 while the guard loop runs.", status.healthy)
        yield self._one("guard_cycles_total", "Cycles of the guard loop.", station.guard_cycles)
        waiting = len(station.journal.outbox)
        yield self._one("outbox_messages", "Messages that wait for the back end.", waiting)
        yield self._one(
            "refused_chargers", "Chargers whose connection was refused.", len(status.refused)
        )
        alerts = [((alert.source, alert.kind), 1) for alert in status.alerts]
        yield family("alert", "1 for each active alert.", ("source", "kind"), alerts)
        online = [((device.name,), device.online) for device in status.devices]
        yield family("device_online", "1 while a Modbus device answers.", ("device",), online)
        failures = [((device.name,), device.failures) for device in status.devices]
        yield family("device_failures_total", "Failed polls.", ("device",), failures)
        flash = [((device.name,), device.flash_writes) for device in status.devices]
        yield family("device_flash_writes_total", "Writes to its flash.", ("device",), flash)
        deviations = [((each.id,), len(each.deviations)) for each in status.chargers]
        yield family(
            "charger_deviations", "Kinds of departure from OCPP.", ("charger",), deviations
        )

    def _one(self, name: str, words: str, value: float | None, scale: float = 1) -> Metric:
        return self._family(name, words, (), [((), value)], scale)

    def _family(
        self, name: str, words: str, labels: Sequence[str], samples: _Samples, scale: float = 1
    ) -> Metric:
        name = f"edgectl_{name}"
        kind = "counter" if name.endswith("_total") else "gauge"
        family = Metric(name.removesuffix("_total"), words, kind)
        for values, value in samples:
            if value is not None:
                named = dict(zip(labels, map(str, values), strict=True))
                family.add_sample(
                    name, {"station": self._status.station} | named, round(value * scale, 6)
                )
        return family
