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
        battery = site.battery
        import_kw = self._mean_kw("import", key, site.grid.imported_kwh)
        export_kw = self._mean_kw("export", key, site.grid.exported_kwh)
        generated_kw = {
            kind: self._mean_kw(kind, key, generator.generated_kwh)
            for kind, generator in site.generators.items()
        }
        given_kwh = battery.discharged_kwh - battery.charged_kwh if battery else 0.0
        # Where export is not allowed, power that left before it could be curtailed was not used.
        may_export = self._trace.scenario.stations[key].tariff.export_limit_kw > 0
        total_kw = sum(generated_kw.values())
        unused_kw = 0.0 if may_export else min(total_kw, export_kw)
        used_share = 1 - unused_kw / total_kw if total_kw else 0.0
        grid_kw = import_kw - export_kw + unused_kw
        self._trace.add_station(
            slot,
            key,
            wind_kw=used_share * generated_kw.get("wind", 0.0),
            solar_kw=used_share * generated_kw.get("solar", 0.0),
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
