"""What we know of a charger as a whole: what it has taught us, and how well we hear it."""

import logging
import math

from msgspec import Struct

from edgectl.chargers.leases import FOREVER_S, Lease
from edgectl.chargers.profiles import Default, Form
from edgectl.chargers.skew import ChargerClock
from edgectl.chargers.surroundings import Surroundings
from edgectl.settings.chargers import CLOCK_MARGIN_S, ChargerSettings, Protocol

log = logging.getLogger(__name__)

MAX_DEVIATIONS = 50

_BACKLOG_S = 2.0
"""After its setup, a charger has this long to tell of sessions that began while it was away."""


class Traits(Struct, kw_only=True):
    """What has been found out by trying. New firmware starts afresh."""

    session_form: Form | None = None
    default_form: Form | None = None
    refuses_zero_start: bool = False
    stops_at_zero: bool = False
    resumes_unlimited: bool | None = None
    last_cure: Form | None = None
    leave_alone: list[str] = []
    """Configuration keys that it did not help to set."""
    suspects: dict[str, float] = {}
    """Keys whose setting a restart has followed once, and when that was."""


class Known(Struct, kw_only=True):
    """The part that outlives a restart."""

    vendor: str | None = None
    model: str | None = None
    firmware: str | None = None
    protocol: Protocol | None = None
    default: Default | None = None
    default_in_doubt: bool = False
    """It has restarted since, and not every charger keeps its profiles."""
    default_failed: bool = False
    traits: Traits


class Contact:
    def __init__(self, settings: ChargerSettings, around: Surroundings) -> None:
        self.settings, self.around = settings, around
        self.clock = ChargerClock(around.clock)
        self._key = f"chargers/{settings.id}"
        self.known = around.journal.memory.get(self._key, Known) or Known(traits=Traits())
        self.max_amps = 1000 * settings.max_kw / (settings.volts * settings.phases)
        self.deviations: list[str] = []
        self.online = self.deaf = False
        self.heard_s = self._synced_s = -FOREVER_S
        self._ready_s = math.inf

    @property
    def ready(self) -> bool:
        """Its setup has been run on this connection."""
        return self._ready_s < math.inf

    @property
    def trusted_default(self) -> Default | None:
        return None if self.known.default_in_doubt else self.known.default

    def remember(self) -> None:
        self.around.journal.memory.set(self._key, self.known)

    def deviates(self, how: str, *, is_news: bool = True) -> None:
        if how not in self.deviations and len(self.deviations) < MAX_DEVIATIONS:
            self.deviations.append(how)
            if is_news:
                log.warning("%s: %s", self.settings.id, how)

    def alert(self, kind: str, message: str | None) -> None:
        """None ends it."""
        if message:
            self.around.alerts.report(self.settings.id, kind, message)
        else:
            self.around.alerts.clear(self.settings.id, kind)

    def become_ready(self, now_s: float) -> None:
        self._ready_s = min(self._ready_s, now_s)
        self.around.later(_BACKLOG_S, self.around.on_change)

    def lose_touch(self, synced_s: float) -> None:
        self._synced_s, self._ready_s = synced_s, math.inf

    def synced_s(self, now_s: float) -> float:
        """We know of every session that began before this time."""
        return self.heard_s if now_s >= self._ready_s + _BACKLOG_S else self._synced_s

    def default_lease(self, began_s: float) -> Lease:
        """What a session gets until it has a profile of its own."""
        if (default := self.trusted_default) is None:
            return Lease(amps=self.max_amps, then_amps=self.max_amps, own=False)
        ends_s = began_s + default.zero_s if default.zero_s else -FOREVER_S
        return Lease(amps=0.0, then_amps=default.amps, ends_s=ends_s, own=False)

    def newcomer_amps(self, fallback_amps: float, now_s: float) -> tuple[float, bool]:
        """The most that a vehicle we have not heard of may draw within the horizon, and whether
        that would be so however well we heard the charger."""
        known, default = self.known, self.trusted_default
        if default is None:
            if known.default_failed or (known.default_in_doubt and not self.online):
                return self.max_amps, True
            return max(fallback_amps, known.default.amps if known.default else 0.0), False
        if not default.zero_s:
            return default.amps, True
        rises_s = self.synced_s(now_s) + default.zero_s - CLOCK_MARGIN_S
        return (default.amps if rises_s < now_s + self.around.horizon_s else 0.0), False
