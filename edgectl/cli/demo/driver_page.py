"""What a driver does at an outlet: opens its page, and states an energy and a departure."""

import asyncio
import math
from typing import Any

import aiohttp

from edgectl.clock import Clock, iso_time
from edgectl.replay.scenario import ScenarioSession
from edgectl.settings.wishes import MOST_KWH
from edgectl.web.station.controls import LONGEST_STAY_DAYS
from edgectl.web.station.serving import WebAccess
from simulators import Session as SimulatedSession

TYPING_S = 20.0
"""From plugging in to sending the form, and between tries while no session has started."""
_LONGEST_STAY_S = LONGEST_STAY_DAYS * 86_400 - 60


class DriverPage:
    """A client of one station's API for drivers. It reads each outlet's key once, as a sticker."""

    def __init__(self, access: WebAccess, clock: Clock) -> None:
        self._access, self._clock = access, clock
        self._keys: dict[tuple[str, int], str] = {}

    async def state(self, session: ScenarioSession, shift_s: float, at: SimulatedSession) -> None:
        """Send what the driver stated, once the charger has reported the session."""
        stated_s = (session.stated_departure_s or -math.inf) + shift_s
        while at.left_s is None:
            await asyncio.sleep(TYPING_S)
            now_s = self._clock.now()
            demand: dict[str, object] = {}
            if session.stated_kwh:
                demand["energy_kwh"] = min(session.stated_kwh, MOST_KWH)
            if stated_s > now_s + 1:
                demand["departure"] = iso_time(min(stated_s, now_s + _LONGEST_STAY_S))
            if not demand or (at.left_s is None and await self._send(demand, at)):
                return

    async def _send(self, demand: dict[str, object], at: SimulatedSession) -> bool:
        key = await self._key(at.charger, at.outlet)
        if (running := (await self._call("GET", "driver", key))["session"]) is None:
            return False
        try:
            await self._call("PUT", "driver", key, demand | {"session": running["id"]})
        except aiohttp.ClientResponseError as refusal:
            if refusal.status not in (409, 429):
                raise
            return False
        return True

    async def _key(self, charger: str, outlet: int) -> str:
        if (charger, outlet) not in self._keys:
            route = f"outlets/{charger}/{outlet}/driver-link"
            link = await self._call("GET", route, self._access.token)
            self._keys[charger, outlet] = link["url"].partition("#")[2]
        return self._keys[charger, outlet]

    async def _call(self, method: str, route: str, token: str, body: object = None) -> Any:
        url, headers = f"{self._access.url}api/v1/{route}", {"Authorization": f"Bearer {token}"}
        async with aiohttp.request(
            method, url, json=body, headers=headers, raise_for_status=True
        ) as response:
            return await response.json() if method == "GET" else None
