"""What happened in each slot of a scenario, and the CSV files that hold it."""

import csv
from array import array
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from edgectl.control.bill import MeteredSlots
from edgectl.replay.scenario import Scenario
from edgectl.text import spreadsheet_safe

LEAST_KW = 0.0005
"""Power below this is written as 0."""


class StationFlows:
    """A station's mean powers in each slot.

    `wind_kw` and `solar_kw` are what was used or exported. `battery_kwh` is at the slot's end.
    """

    COLUMNS = ("wind_kw", "grid_kw", "battery_kw", "battery_kwh", "multiplier", "solar_kw")

    def __init__(self, slots: int) -> None:
        self.table = np.zeros((len(self.COLUMNS), slots))
        self.wind_kw, self.grid_kw, self.battery_kw, self.battery_kwh = self.table[:4]
        self.multiplier, self.solar_kw = self.table[4:]


class NodeFlows:
    """A node's mean powers and multiplier in each slot."""

    COLUMNS = ("load_kw", "stations_kw", "allowed_kw", "multiplier")

    def __init__(self, slots: int) -> None:
        self.table = np.zeros((len(self.COLUMNS), slots))
        self.load_kw, self.stations_kw, self.allowed_kw, self.multiplier = self.table


class SessionFlows:
    """One session at its station: the power of each slot since it plugged in."""

    __slots__ = ("first_slot", "power_kw", "station")

    def __init__(self, station: str, first_slot: int) -> None:
        self.station, self.first_slot, self.power_kw = station, first_slot, array("d")


class Trace:
    """The flows of a run. A replay fills it from its decisions, and the demo from its meters."""

    def __init__(self, scenario: Scenario, policy: str, slots: int) -> None:
        self.scenario, self.policy, self.slots = scenario, policy, slots
        self.stations = {key: StationFlows(slots) for key in scenario.stations}
        self.nodes = {key: NodeFlows(slots) for key in scenario.nodes}
        self.sessions: dict[str, SessionFlows] = {}

    def add_station(
        self,
        slot: int,
        station: str,
        *,
        wind_kw: float,
        grid_kw: float,
        battery_kw: float,
        battery_kwh: float,
        multiplier: float,
        solar_kw: float,
    ) -> None:
        row = (wind_kw, grid_kw, battery_kw, battery_kwh, multiplier, solar_kw)
        self.stations[station].table[:, slot] = row

    def add_node(
        self, slot: int, node: str, *, stations_kw: float, allowed_kw: float, multiplier: float
    ) -> None:
        load_kw = self.scenario.nodes[node].load_kw.run[slot]
        self.nodes[node].table[:, slot] = (load_kw, stations_kw, allowed_kw, multiplier)

    def add_charging(self, slot: int, session: str, station: str, power_kw: float) -> None:
        """Record a session's power in one slot.

        A session's slots come in order. The first one counts as its plug-in, even at 0 kW.
        """
        if (flows := self.sessions.get(session)) is None:
            flows = self.sessions[session] = SessionFlows(station, slot)
        while len(flows.power_kw) < slot - flows.first_slot:
            flows.power_kw.append(0.0)
        flows.power_kw.append(power_kw)

    def metered(self, key: str) -> MeteredSlots:
        """A station's grid power beside its prices, as a bill needs them."""
        scenario, station = self.scenario, self.scenario.stations[key]
        return MeteredSlots(
            start_s=scenario.start_s,
            slot_s=scenario.slot_s,
            grid_kw=self.stations[key].grid_kw,
            spot_per_mwh=scenario.spot_per_mwh.run[: self.slots],
            import_per_mwh=station.price_per_mwh.run[: self.slots],
            export_per_mwh=station.export_per_mwh[: self.slots],
        )

    def first(self, slots: int) -> "Trace":
        """A copy of the beginning, as of a run that was stopped there."""
        part = Trace(self.scenario, self.policy, slots)
        for key, station in self.stations.items():
            part.stations[key].table[:] = station.table[:, :slots]
        for key, node in self.nodes.items():
            part.nodes[key].table[:] = node.table[:, :slots]
        for key, flows in self.sessions.items():
            if flows.first_slot < slots:
                part.sessions[key] = SessionFlows(flows.station, flows.first_slot)
                part.sessions[key].power_kw = flows.power_kw[: slots - flows.first_slot]
        return part

    def write_tables(self, folder: Path) -> None:
        times = [
            datetime.fromtimestamp(self.scenario.time_s(slot), self.scenario.zone).isoformat()
            for slot in range(self.slots)
        ]
        header: Sequence[str] = ("time", "station", *StationFlows.COLUMNS)
        _write(folder / "stations.csv", header, _flow_rows(times, self.stations.items()))
        header = ("time", "node", *NodeFlows.COLUMNS)
        _write(folder / "nodes.csv", header, _flow_rows(times, self.nodes.items()))
        header = ("time", "session", "station", "power_kw")
        _write(folder / "charging.csv", header, self._charging_rows(times))

    def _charging_rows(self, times: Sequence[str]) -> Iterator[Sequence[str]]:
        starting: list[list[tuple[str, SessionFlows]]] = [[] for _ in times]
        for session, flows in self.sessions.items():
            starting[flows.first_slot].append((spreadsheet_safe(session), flows))
        present: list[tuple[str, SessionFlows]] = []
        for slot, time in enumerate(times):
            present = [(key, v) for key, v in present if slot - v.first_slot < len(v.power_kw)]
            present += starting[slot]
            for session, flows in present:
                if (kw := flows.power_kw[slot - flows.first_slot]) > LEAST_KW:
                    yield time, session, flows.station, f"{kw:.3f}"


def _flow_rows(
    times: Sequence[str], flows: Iterable[tuple[str, StationFlows | NodeFlows]]
) -> Iterator[Sequence[str]]:
    tables = [(key, each.table) for key, each in flows]
    for slot, time in enumerate(times):
        for key, table in tables:
            yield time, key, *(f"{value:z.3f}" for value in table[:, slot].tolist())


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
