"""All that a policy may know beyond the present: its own past, and prices already published."""

from array import array
from datetime import UTC, tzinfo

import numpy as np
from msgspec import Struct, field
from msgspec.structs import astuple

from edgectl.control.drivers.model import DriverModel
from edgectl.control.drivers.records import DriverOptions, PastStay
from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import Forecast

MEMORY_S = 35 * 86_400

_SLACK_IF_STATED, _SLACK_IF_LEARNED = 0.7, 0.3
"""The share of a vehicle's spare time that a plan dares to use, by how its departure is known."""


class PastSlot(Struct, frozen=True):
    """One slot of a station's history.

    `generation_kw` is what was available, used or not, and `solar_kw` the sun's part of it.
    The two shares are those of the slot in which a generator of that kind was held back or not
    read, so that what was available is only an estimate.
    """

    time_s: float
    price_per_mwh: float
    generation_kw: float
    grant_kw: float
    multiplier: float
    solar_kw: float = 0.0
    base_load_kw: float = 0.0
    wind_curtailed_share: float = 0.0
    solar_curtailed_share: float = 0.0


class Arrival(Struct, frozen=True):
    """One vehicle's stay and demand, for policies to learn from."""

    arrival_s: float
    departure_s: float
    energy_kwh: float
    max_kw: float


_ARRIVAL_FIELDS = len(Arrival.__struct_fields__)


class Outlook(Struct, frozen=True, kw_only=True):
    """A station's history and the published prices, as a policy sees them.

    The `past_` arrays run oldest first and line up; slots that the station missed are absent.

    The `published_` arrays start with the present slot and hold at least that one.

    The `_limits_kw` arrays start with the present slot too. They give what the connection and the
    grid operator's schedule allow, and are empty where the snapshot's limits hold throughout.

    `arrivals` has a row for each vehicle, and a column for each field of `Arrival`.

    `forecasts` hold only what has been issued by now.
    """

    slot_s: float
    zone: tzinfo
    published_per_mwh: Floats
    published_export_per_mwh: Floats
    past_time_s: Floats
    past_price_per_mwh: Floats
    past_generation_kw: Floats
    past_grant_kw: Floats
    past_multiplier: Floats
    past_solar_kw: Floats
    past_base_load_kw: Floats
    past_wind_curtailed_share: Floats
    past_solar_curtailed_share: Floats
    arrivals: Floats
    forecasts: tuple[Forecast, ...] = ()
    import_limits_kw: Floats = field(default_factory=lambda: np.empty(0))
    export_limits_kw: Floats = field(default_factory=lambda: np.empty(0))


class StationHistory:
    """The last five weeks of one station. It is all that policies learn from.

    A vehicle whose true needs are known is added as an arrival, and any other as a stay once it has
    left. `drivers` remembers stays for longer.
    """

    def __init__(self, slot_s: float, drivers: DriverModel | None = None) -> None:
        self._slot_s = slot_s
        self.drivers = drivers or DriverModel(DriverOptions(), UTC)
        self._kept = max(1, int(MEMORY_S // slot_s))
        self._slots = np.zeros((len(PastSlot.__struct_fields__), 2 * self._kept))
        self._count = 0
        self._arrivals = array("d")

    def add_slot(self, slot: PastSlot) -> None:
        if self._count == self._slots.shape[1]:
            # A new array, as outlooks that were handed out still view the old one.
            recent = self._slots[:, self._kept :]
            self._slots, self._count = np.hstack([recent, np.zeros_like(recent)]), self._kept
        self._slots[:, self._count] = astuple(slot)
        self._count += 1

    def add_arrival(self, arrival: Arrival) -> None:
        self._arrivals.extend(astuple(arrival))
        while self._arrivals[0] < arrival.arrival_s - MEMORY_S:
            del self._arrivals[:_ARRIVAL_FIELDS]

    def add_stay(self, stay: PastStay) -> None:
        self.drivers.learn(stay)
        self.add_arrival(self._as_arrival(stay))

    def outlook(
        self, published_per_mwh: Floats, published_export_per_mwh: Floats, zone: tzinfo
    ) -> Outlook:
        first = max(0, self._count - self._kept)
        past = self._slots[:, first : self._count]
        time_s, price, generation_kw, grant_kw, multiplier, solar_kw, base_load_kw = past[:7]
        wind_curtailed_share, solar_curtailed_share = past[7:9]
        arrivals = self._arrivals[:]
        for stay in self.drivers.unfinished():
            arrivals.extend(astuple(self._as_arrival(stay)))
        return Outlook(
            slot_s=self._slot_s,
            zone=zone,
            published_per_mwh=published_per_mwh,
            published_export_per_mwh=published_export_per_mwh,
            past_time_s=time_s,
            past_price_per_mwh=price,
            past_generation_kw=generation_kw,
            past_grant_kw=grant_kw,
            past_multiplier=multiplier,
            past_solar_kw=solar_kw,
            past_base_load_kw=base_load_kw,
            past_wind_curtailed_share=wind_curtailed_share,
            past_solar_curtailed_share=solar_curtailed_share,
            arrivals=np.frombuffer(arrivals).reshape(-1, _ARRIVAL_FIELDS),
        )

    def _as_arrival(self, stay: PastStay) -> Arrival:
        """The stay as far as a plan could have counted on it."""
        ready_s = (
            stay.arrival_s + 3600 * stay.energy_kwh / stay.max_kw
            if stay.max_kw
            else stay.departure_s
        )
        slack_s = min(stay.departure_s, stay.stated_departure_s or stay.departure_s) - ready_s
        may_wait = stay.stated_kwh or self.drivers.options.learn
        used = _SLACK_IF_STATED if stay.stated_departure_s else _SLACK_IF_LEARNED if may_wait else 0
        used_s = used * max(0.0, slack_s)
        return Arrival(stay.arrival_s, ready_s + used_s, stay.energy_kwh, stay.max_kw)
