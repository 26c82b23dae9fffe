"""An outlet as it leaves a pause, which some chargers do at full power, whatever their limit."""

import math

from edgectl.settings.chargers import OcppSettings

WAKING_S = 60.0
"""How long a vehicle may take to draw again after a pause."""


class Resumption:
    """Watches an outlet leave a pause, which some chargers do at full power.

    `unlimited` says whether this charger does so; None if that is not known. Times are monotonic.

    Until a reading shows the limit followed, the outlet counts at its maximum. If the charger is
    known to ignore it, the others make room for that beforehand.
    """

    def __init__(self, ocpp: OcppSettings) -> None:
        self._ocpp = ocpp
        self.end()

    def end(self) -> None:
        self.began_s: float | None = None
        self.unproven_until_s = self.room_until_s = -math.inf

    def is_recent(self, now_s: float) -> bool:
        return self.began_s is not None and now_s < self.began_s + 3 * WAKING_S

    def make_room(self, now_s: float) -> float | None:
        """Have the others lowered. Returns when they will be down; None if they are."""
        if now_s < self.room_until_s:
            return None
        down_s = now_s + 2 * self._ocpp.reaction_seconds + 2
        self.room_until_s = down_s + self._ocpp.reply_seconds
        return down_s

    def begin(self, unlimited: bool | None, now_s: float) -> None:
        until_s = now_s + WAKING_S + 2 * self._ocpp.meter_seconds
        self.began_s = now_s
        self.unproven_until_s = -math.inf if unlimited is False else until_s
        self.room_until_s = until_s if unlimited else -math.inf
