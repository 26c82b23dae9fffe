"""A trace of the demo, from the simulators' own meters."""

from collections.abc import Mapping

from edgectl.network.view import FeederView
from edgectl.replay.trace import Trace
from simulators import Session as SimulatedSession
from simulators import Site


class TraceRecorder:
    """Turns the simulators' energy counters into each slot's mean power."""

    def __init__(self, trace: Trace, sites: Mapping[str, Site]) -> None:
        self._trace, self._sites = trace, sites
        self._per_hour = 3600 / trace.scenario.slot_s
        self._read_kwh: dict[tuple[str, str], float] = {}

    def read(
        self,
        slot: int,
        plugged: Mapping[str, tuple[str, SimulatedSession]],
        multipliers: Mapping[str, float],
        feeder: FeederView,
    ) -> None:
        """Add the slot that has just ended to the trace."""
        grid_kw = {key: self._station(slot, key, multipliers[key]) for key in self._sites}
        stations_kw = self._trace.scenario.tree.totals(grid_kw)
        for node in feeder.nodes:
            self._trace.add_node(
                slot,
                node.id,
                stations_kw=stations_kw[node.id],
                allowed_kw=node.allowed_kw or 0.0,
                multiplier=node.multiplier or 0.0,
            )
        for session, (station, simulated) in plugged.items():
            power_kw = self._mean_kw("session", session, simulated.energy_kwh)
            self._trace.add_charging(slot, session, station, power_kw)

    def _station(self, slot: int, key: str, multiplier: float) -> float:
        site = self._sites[key]
        battery, turbine = site.battery, site.turbine
        import_kw = self._mean_kw("import", key, site.grid.imported_kwh)
        export_kw = self._mean_kw("export", key, site.grid.exported_kwh)
        wind_kw = self._mean_kw("wind", key, turbine.generated_kwh) if turbine else 0.0
        given_kwh = battery.discharged_kwh - battery.charged_kwh if battery else 0.0
        # Where export is not allowed, wind that left before it could be curtailed was not used.
        may_export = self._trace.scenario.stations[key].tariff.export_limit_kw > 0
        unused_kw = 0.0 if may_export else min(wind_kw, export_kw)
        grid_kw = import_kw - export_kw + unused_kw
        self._trace.add_station(
            slot,
            key,
            wind_kw=wind_kw - unused_kw,
            grid_kw=grid_kw,
            battery_kw=self._mean_kw("battery", key, given_kwh),
            battery_kwh=battery.stored_kwh if battery else 0.0,
            multiplier=multiplier,
        )
        return grid_kw

    def _mean_kw(self, kind: str, key: str, total_kwh: float) -> float:
        before_kwh = self._read_kwh.get((kind, key), 0.0)
        self._read_kwh[kind, key] = total_kwh
        return (total_kwh - before_kwh) * self._per_hour
