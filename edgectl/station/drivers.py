"""What a station keeps about drivers: their wishes are set here, and their past is erased."""

import math
from collections import Counter
from collections.abc import Callable

from msgspec import Struct

from edgectl.chargers.charge_points import ChargePoints
from edgectl.chargers.live_outlet import IN_SESSION
from edgectl.chargers.outlet import Hindrance, OutletKey
from edgectl.chargers.tags import tag_key
from edgectl.clock import Clock
from edgectl.settings.wishes import Wish
from edgectl.station.accounts import EnergyAccounting
from edgectl.station.charging_sessions import ChargingSession, ChargingSessions
from edgectl.station.stays import CATCH_UP_S, StayTracker
from edgectl.store.journal import Journal


class Erased(Struct, frozen=True):
    """How many stays and wishes were deleted."""

    stays: int
    wishes: int


class DriverRecords:
    """Changes wishes and stays, and brings the running sessions and the plan in line.

    A `tag` of None stands for all tags.
    """

    def __init__(
        self,
        sessions: ChargingSessions,
        stays: StayTracker,
        accounts: EnergyAccounting,
        charge_points: ChargePoints,
        journal: Journal,
        clock: Clock,
        replan: Callable[[], None],
    ) -> None:
        self._sessions, self._stays, self._accounts = sessions, stays, accounts
        self._charge_points, self._journal, self._clock = charge_points, journal, clock
        self._replan, self.wishes = replan, sessions.wishes
        self._looked_s = -math.inf
        self._doubled: set[str] = set()

    def may_wish(self, key: OutletKey) -> bool:
        """Whether the session at an outlet runs under an accepted tag that is its driver's own."""
        session = self._sessions.at(key)
        if session is None or session.outlet.hindrance is Hindrance.TAG_REFUSED:
            return False
        return self.wishes.is_personal(session.reported.tag)

    def wish_at(self, key: OutletKey) -> Wish | None:
        record = self.wishes.of(self._tag_at(key)) if self.may_wish(key) else None
        return record.wish if record else None

    def set_wish(self, key: OutletKey, wish: Wish | None) -> None:
        """Set or remove the wish of the session's tag. It applies to that session too."""
        tag = self._tag_at(key)
        if wish:
            self.wishes.set(tag, wish, self._clock.now())
        else:
            self.wishes.remove(tag)
        self._apply()

    def remove_wishes(self, tag: str | None) -> Erased:
        count = self.wishes.remove(tag)
        self._apply()
        return Erased(stays=0, wishes=count)

    def erase(self, tag: str | None) -> Erased:
        key = None if tag is None else tag_key(tag)
        stays = self._journal.stays.delete_where(
            lambda stay: key is None or (stay.tag is not None and tag_key(stay.tag) == key)
        )
        erased = Erased(stays, self.wishes.erase(tag))
        self._stays.leave_out(key)
        self._charge_points.forget_vehicles(tag)
        self._accounts.known = None
        self._apply()
        return erased

    def follow(self) -> None:
        """Note which tags are in use. One that two vehicles use at once is shared.

        They are counted twice, as a charger that was away may be late to end a session.
        """
        if self._clock.monotonic() - self._looked_s < CATCH_UP_S:
            return
        self._looked_s, now_s = self._clock.monotonic(), self._clock.now()
        tags = Counter(
            tag_key(each.reported.tag or "") for each in self._sessions if _is_there(each)
        )
        for tag in tags:
            self.wishes.note_use(tag, now_s)
        doubled = {tag for tag, count in tags.items() if count > 1}
        shared = [tag for tag in doubled & self._doubled if self.wishes.may_be_shared(tag)]
        self._doubled = doubled
        for tag in shared:
            self.wishes.note_shared(tag, now_s)
        if shared:
            self._apply()

    def _tag_at(self, key: OutletKey) -> str:
        session = self._sessions.at(key)
        if not (session and session.reported.tag and self.may_wish(key)):
            raise LookupError("no session with a tag of its own is running at this outlet")
        return session.reported.tag

    def _apply(self) -> None:
        self._sessions.review()
        self._replan()


def _is_there(session: ChargingSession) -> bool:
    outlet = session.outlet
    return outlet.online and outlet.status in IN_SESSION and session.taken_kwh > 0
