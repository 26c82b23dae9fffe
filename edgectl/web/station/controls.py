"""The commands of operators and drivers, shared by HTTP and MQTT."""

import logging
from collections.abc import Awaitable
from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct

from edgectl.chargers.outlet import OutletKey
from edgectl.clock import iso_time
from edgectl.settings.wishes import Wish
from edgectl.station.station import Station
from edgectl.station.status import Mode, SessionStatus
from edgectl.text import quoted
from edgectl.web.problem import HttpError

log = logging.getLogger(__name__)

LONGEST_STAY_DAYS = 14

_EXAMPLE_TIME = "2026-03-03T07:30"


class RequestBody(Struct, frozen=True, forbid_unknown_fields=True):
    """A JSON request body. Unknown fields are refused."""


class DemandBody(RequestBody, frozen=True):
    """The energy that a vehicle needs, and its departure.

    `energy_kwh` counts from the session's start. A departure without an offset is the station's
    local time. Either may be left out; with neither, the vehicle charges now. With a `session`, no
    other is changed.
    """

    energy_kwh: Annotated[float, Meta(gt=0, le=2000)] | None = None
    departure: Annotated[str, Meta(examples=[_EXAMPLE_TIME])] | None = None
    session: str | None = None


class StationControls:
    """Checks, logs and runs commands. `by` names the sender; a refusal raises `HttpError`."""

    def __init__(self, station: Station) -> None:
        self._station = station

    def key(self, charger: str, outlet: int = 1) -> OutletKey:
        if not self._station.charge_points.has(key := OutletKey(charger, outlet)):
            raise HttpError(404, f"There is no outlet {outlet} of a charger {quoted(charger)}.")
        return key

    async def set_mode(self, by: str, key: OutletKey, mode: Mode, session_id: str | None) -> None:
        self._station.set_mode(key, self._session(key, session_id).id, mode)
        _log(by, key, f"mode {mode}")
        await self._station.journal.commit()

    async def state_demand(self, by: str, key: OutletKey, demand: DemandBody) -> None:
        session, departure_s = self._session(key, demand.session), self._time_s(demand.departure)
        self._station.state_demand(key, session.id, demand.energy_kwh, departure_s)
        energy = f"{demand.energy_kwh:g} kWh" if demand.energy_kwh else "a charge"
        when = (
            f" by {iso_time(departure_s)}" if departure_s else "" if demand.energy_kwh else " now"
        )
        _log(by, key, energy + when)
        await self._station.journal.commit()

    async def set_wish(self, by: str, key: OutletKey, wish: Wish | None) -> None:
        """Set the standing wish of the running session's tag, or remove it with None."""
        if not self._station.drivers.may_wish(key):
            raise HttpError(
                409, "A standing wish needs a card that is yours alone.", code="tag_shared"
            )
        self._station.drivers.set_wish(key, wish)
        _log(by, key, "a standing wish" if wish else "the removal of a standing wish")
        await self._station.journal.commit()

    async def start(self, by: str, key: OutletKey, tag: str) -> None:
        if self._station.outlet_status(key).session:
            raise HttpError(409, "A session is running at this outlet already.")
        await self._send(by, key, "a start", self._station.charge_points.remote_start(key, tag))

    async def stop(self, by: str, key: OutletKey, session_id: str | None) -> None:
        self._session(key, session_id)
        await self._send(by, key, "a stop", self._station.charge_points.remote_stop(key))

    async def unlock(self, by: str, key: OutletKey) -> None:
        await self._send(by, key, "an unlock", self._station.charge_points.unlock(key))

    async def reset(self, by: str, charger: str, hard: bool) -> None:
        await self._send(
            by, self.key(charger), "a reset", self._station.charge_points.reset(charger, hard=hard)
        )

    async def forget(self, by: str, charger: str) -> None:
        _log(by, self.key(charger), "a reset of what was learned")
        self._station.charge_points.forget(charger)
        await self._station.journal.commit()

    async def discard_undeliverable(self, by: str, charger: str) -> None:
        if not (count := self._station.charge_points.discard_undeliverable(charger)):
            raise HttpError(404, f"No messages of a charger {quoted(charger)} are stuck.")
        log.warning("%s: %s has discarded %d messages for the back end", charger, by, count)
        await self._station.journal.commit()

    async def _send(
        self, by: str, key: OutletKey, what: str, command: Awaitable[str | None]
    ) -> None:
        _log(by, key, what)
        if failure := await command:
            raise HttpError(409, f"That was not done: {failure}.")

    def _session(self, key: OutletKey, session_id: str | None) -> SessionStatus:
        session = self._station.outlet_status(key).session
        if session is None:
            raise HttpError(409, "No session is running at this outlet.", code="session_over")
        if session_id not in (None, session.id):
            raise HttpError(
                409, "That session is over, and another has begun.", code="session_over"
            )
        return session

    def _time_s(self, text: str | None) -> float | None:
        if text is None:
            return None
        try:
            departure = datetime.fromisoformat(text)
        except ValueError:
            raise HttpError(
                422, f"Write the departure as in {_EXAMPLE_TIME}.", code="departure_unreadable"
            ) from None
        zone = departure.tzinfo or self._station.settings.timezone
        time_s, now_s = departure.replace(tzinfo=zone).timestamp(), self._station.clock.now()
        if time_s <= now_s:
            raise HttpError(
                422, "That time has passed. Choose a later one.", code="departure_passed"
            )
        if time_s > now_s + LONGEST_STAY_DAYS * 86_400:
            raise HttpError(
                422, f"Choose a time within {LONGEST_STAY_DAYS} days.", code="departure_too_far"
            )
        return time_s


def _log(by: str, key: OutletKey, what: str) -> None:
    log.info("%s/%d: %s asks for %s", key.charger, key.outlet, by, what)
