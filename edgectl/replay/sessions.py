"""A scenario's sessions on its slots: from a file, from journals, or synthetic."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from edgectl.control.outlook import MEMORY_S
from edgectl.replay.journal.site import RecordedSite
from edgectl.replay.once import Once
from edgectl.replay.scenario import ScenarioSession
from edgectl.replay.synthetic import Synthesiser
from edgectl.series.meaning.statements import Statement
from edgectl.series.sessions import read_sessions
from edgectl.settings.files import DataFile
from edgectl.settings.scenario import ScenarioSettings

log = logging.getLogger(__name__)


class SessionLoader:
    """Gathers the sessions of one variant. `synthesiser` is called only if some are synthetic."""

    def __init__(
        self,
        settings: ScenarioSettings,
        sites: Mapping[str, RecordedSite],
        synthesiser: Callable[[], Synthesiser],
        once: Once,
    ) -> None:
        self._settings, self._sites, self._zone = settings, sites, settings.zone
        self._synthesiser, self._once = synthesiser, once
        self._start_s, self._slot_s = settings.start_s, float(settings.slot_seconds)
        self._stations = {station.id: station for station in settings.stations}
        self._is_stated = settings.vehicles.known == "stated"

    def load(self) -> tuple[Mapping[str, list[ScenarioSession]], list[ScenarioSession]]:
        """Each station's sessions before the start, and all of the run."""
        source = self._settings.sessions
        sessions = list(self._recorded_sessions(source) if source else self._synthetic_sessions())
        for key, site in self._sites.items():
            sessions += site.sessions(self._settings, self._stations[key])
        only_station = next(iter(self._stations)) if len(self._stations) == 1 else None
        end_s = self._start_s + self._settings.slots * self._slot_s
        past, coming = defaultdict(list), []
        for session in sorted(sessions, key=lambda session: session.arrival_s):
            if session.arrival_s >= self._start_s:
                if session.arrival_s < end_s:
                    coming.append(session)
            elif (home := session.station or only_station) and _stays(session):
                past[home].append(session)
        if brief := sum(not _stays(session) for session in coming):
            self._once(log.warning, "%d sessions are shorter than a slot and get no energy", brief)
        if modest := sum(each.energy_kwh > (each.stated_kwh or np.inf) for each in coming):
            self._once(
                log.warning,
                "%d sessions need more energy than was stated, and get only that",
                modest,
            )
        return past, coming

    def _recorded_sessions(self, source: Path | DataFile) -> Iterator[ScenarioSession]:
        rows = self._once(
            read_sessions,
            source,
            self._zone,
            with_statements=self._is_stated,
            stations=tuple(self._stations),
            span_s=(self._start_s, self._start_s + self._settings.slots * self._slot_s),
        )
        for row in rows:
            yield ScenarioSession(
                id=row.id,
                arrival_s=self._nearest_slot_s(row.arrival_s),
                departure_s=self._nearest_slot_s(row.departure_s),
                energy_kwh=row.energy_kwh,
                station=row.station or None,
                max_kw=row.max_kw,
                tag=row.stated.tag,
                stated_kwh=row.stated.energy_kwh,
                stated_departure_s=row.stated.departure_s,
            )

    def _synthetic_sessions(self) -> Iterator[ScenarioSession]:
        """The generated sessions.

        Each stays long enough to be filled. Only those that name a station have a past.
        """
        slowest_kw = min(station.outlet_kw for station in self._settings.stations)
        for stream, settings in enumerate(self._settings.synthetic_sessions):
            home = settings.station
            outlet_kw = self._stations[home].outlet_kw if home else slowest_kw
            from_s = self._start_s - (MEMORY_S if home else 0)
            made = self._synthesiser().sessions(settings, stream, from_s)
            state = self._synthesiser().statements(settings, stream)
            for number, (arrival_s, stay_s, energy_kwh) in enumerate(made):
                slots = np.ceil(max(stay_s, energy_kwh / outlet_kw * 3600) / self._slot_s)
                departure_s = arrival_s + float(slots) * self._slot_s
                stated = (
                    state(arrival_s, departure_s, energy_kwh) if self._is_stated else Statement()
                )
                yield ScenarioSession(
                    id=f"s{stream + 1}-{number + 1}",
                    arrival_s=arrival_s,
                    departure_s=departure_s,
                    energy_kwh=energy_kwh,
                    station=home,
                    stated_kwh=stated.energy_kwh,
                    stated_departure_s=stated.departure_s,
                )

    def _nearest_slot_s(self, time_s: float) -> float:
        return self._start_s + round((time_s - self._start_s) / self._slot_s) * self._slot_s


def _stays(session: ScenarioSession) -> bool:
    return session.departure_s > session.arrival_s
