"""Reads a station's file and journal, and changes neither."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from msgspec import Struct

from edgectl.errors import InputError
from edgectl.replay.journal.slots import JournalSeries, series_of
from edgectl.replay.journal.visits import TAG_KEYS, Visit, visits_of
from edgectl.replay.scenario import ScenarioSession
from edgectl.settings.document import fold
from edgectl.settings.reader import read_settings
from edgectl.settings.scenario import SHORTEST_SLOT_S, ScenarioSettings, ScenarioStation
from edgectl.settings.state import state_dir_of
from edgectl.settings.station import StationSettings
from edgectl.store.journal import FILE_NAME
from edgectl.store.past import stored_past

_SECRET_KEY = re.compile(r"(\w+_)?(password|token)")


class RecordedSite(Struct, frozen=True, kw_only=True):
    """A station as it is set up today, and what it has seen.

    `outlets` counts those too that only its past sessions name, so that none of them has to wait.
    """

    station: StationSettings
    slot_s: int
    outlets: int
    series: JournalSeries
    visits: Sequence[Visit]

    def sessions(
        self, settings: ScenarioSettings, own: ScenarioStation
    ) -> Iterator[ScenarioSession]:
        """The visits on a scenario's slots. Rounding never takes the time that one had needed.

        A vehicle that is still there stays beyond the journal's end, and wants what it has so far.
        """
        start_s, slot_s = settings.start_s, settings.slot_seconds
        prefix = f"{own.id}-" if len(settings.stations) > 1 or settings.has_sessions else ""
        rating_kw = max(each.max_kw for each in self.station.chargers)
        beyond_s = self.series.stretches_s[-1][1] + 2 * slot_s
        for visit in self.visits:
            if not (stay_s := max(0.0, (visit.departure_s or beyond_s) - visit.arrival_s)):
                continue
            energy_kwh = visit.delivered_kwh + visit.lacking_kwh
            mean_kw = visit.delivered_kwh * 3600 / stay_s
            max_kw = max(visit.max_kw or rating_kw, min(mean_kw, rating_kw))
            needed_s = min(stay_s, energy_kwh * 3600 / max_kw)
            first = round((visit.arrival_s - start_s) / slot_s)
            after = round((visit.arrival_s + stay_s - start_s) / slot_s)
            yield ScenarioSession(
                id=prefix + visit.id,
                arrival_s=start_s + slot_s * first,
                departure_s=start_s + slot_s * max(after, first + math.ceil(needed_s / slot_s)),
                energy_kwh=energy_kwh,
                station=own.id,
                max_kw=max_kw,
                tag=visit.tag,
                stated_kwh=visit.stated_kwh and max(visit.stated_kwh, energy_kwh),
                stated_departure_s=visit.stated_departure_s,
            )


def read_site(file: Path) -> RecordedSite:
    station = read_settings(file, StationSettings, need_secrets=False, edit=_leave_secrets_unread)
    path = state_dir_of(station.state_dir, file) / FILE_NAME
    past = stored_past(path, TAG_KEYS)
    if not len(past.slots["time_s"]):
        remedy = "Let the station run for longer. It writes its slots every journal.flush_seconds"
        raise InputError(path, "", "the journal has no slot yet", remedy)
    slot_s = max(SHORTEST_SLOT_S, round(station.slot_seconds))
    outlets = {(each.id, n + 1) for each in station.chargers for n in range(each.outlets)}
    return RecordedSite(
        station=station,
        slot_s=slot_s,
        outlets=len(outlets | {(each.charger, each.outlet) for each in past.sessions}),
        series=series_of(path, past.slots, slot_s, station.tariff.tariff(station.timezone)),
        visits=visits_of(station, past),
    )


def _leave_secrets_unread(values: Any) -> None:
    """A copy of the station file on a planner's computer comes without the secrets' files."""
    for key, value in values.items() if isinstance(values, dict) else enumerate(values):
        if isinstance(value, dict) and _SECRET_KEY.fullmatch(fold(str(key))):
            values[key] = {"credential": "unread"}
        elif isinstance(value, dict | list):
            _leave_secrets_unread(value)
