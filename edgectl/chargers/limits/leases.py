"""What a session may draw, by every schedule that its charger may be following.

Limits are in amps on each phase that the vehicle loads, so they stay true when the phases show.
"""

from msgspec import Struct

from edgectl.chargers.charger_clock import LIVE_S, ClockOffsets
from edgectl.settings.chargers import CLOCK_MARGIN_S

FOREVER_S = 1e15

_MOST_LEASES = 32


class DefaultLimit(Struct, frozen=True):
    """The limit of a session without a profile of its own: nothing for `zero_s`, then `amps`."""

    amps: float
    zero_s: float = 0.0


class LimitLease(Struct, kw_only=True):
    """A limit that expires: `amps` from `starts_s` to `ends_s`, and `then_amps` otherwise.

    An absolute lease runs on the charger's clock; any other, like `gone_s`, on monotonic time.
    """

    amps: float
    then_amps: float
    starts_s: float = -FOREVER_S
    ends_s: float = FOREVER_S
    absolute: bool = False
    own: bool = True
    """It is the session's own profile, which overrides the charger's default."""
    outlasts_session: bool = False
    gone_s: float = FOREVER_S
    """When a later lease had surely taken its place."""

    def span(self, offsets: ClockOffsets) -> tuple[float, float, float]:
        """In monotonic time: its latest start, its earliest end and its latest end."""
        if not self.absolute:
            return self.starts_s, self.ends_s, self.ends_s
        slowest_s, fastest_s = offsets.slowest_s, offsets.fastest_s
        return self.starts_s - slowest_s, self.ends_s - fastest_s, self.ends_s - slowest_s


class LimitLeases(Struct):
    """Every lease that an outlet's charger may be following.

    A lease counts from the moment it is sent until a later one has been obeyed.
    """

    reaction_s: float
    possible: list[LimitLease] = []
    accepted: LimitLease | None = None

    @property
    def in_doubt(self) -> bool:
        """The charger may be following something other than what it last accepted."""
        return bool(self.possible) and self.possible[-1] != self.accepted

    def offer(self, lease: LimitLease) -> None:
        self.possible.append(lease)
        if len(self.possible) > _MOST_LEASES:
            # A charger that never answers must not cost memory. One lease stands in for two.
            old, newer = self.possible.pop(0), self.possible[0]
            most_amps = max(old.amps, old.then_amps, newer.amps, newer.then_amps)
            gone_s = max(old.gone_s, newer.gone_s)
            outlasts = old.outlasts_session or newer.outlasts_session
            self.possible[0] = LimitLease(
                amps=most_amps, then_amps=most_amps, gone_s=gone_s, outlasts_session=outlasts
            )

    def withdraw(self, lease: LimitLease) -> None:
        self.possible = [each for each in self.possible if each is not lease]

    def accept(self, lease: LimitLease, now_s: float) -> None:
        for other in self.possible:
            if other is not lease and (lease.own or not other.own):
                other.gone_s = min(other.gone_s, now_s + self.reaction_s)
        self.possible = [each for each in self.possible if each.gone_s > now_s - LIVE_S]
        self.accepted = lease

    def end_session(self) -> None:
        self.possible = [each for each in self.possible if each.outlasts_session]
        self.accepted = None

    def end_overlays(self, now_s: float) -> None:
        """The profiles that outlast their session have been removed."""
        for lease in self.possible:
            if lease.outlasts_session and lease is not self.accepted:
                lease.gone_s = min(lease.gone_s, now_s + self.reaction_s)

    def most_amps(self, from_s: float, to_s: float, offsets: ClockOffsets) -> float:
        most = 0.0
        for lease in self.possible:
            if lease.gone_s <= from_s:
                continue
            starts_s, earliest_end_s, latest_end_s = lease.span(offsets)
            if lease.amps > most and from_s < latest_end_s + CLOCK_MARGIN_S + self.reaction_s:
                most = lease.amps
            lapses = from_s < starts_s or min(to_s, lease.gone_s) > earliest_end_s - CLOCK_MARGIN_S
            if lapses and lease.then_amps > most:
                most = lease.then_amps
        return most

    def amps_in_force(self, now_s: float, offset_s: float) -> float | None:
        if (lease := self.accepted) is None:
            return None
        now_s += offset_s if lease.absolute else 0.0
        return lease.amps if lease.starts_s <= now_s < lease.ends_s else lease.then_amps

    def changes_s(self, horizon_s: float, offsets: ClockOffsets, offset_s: float) -> list[float]:
        """The moments at which the accepted lease runs out, or time alone may change
        `amps_in_force`, or `most_amps` from then to the horizon."""
        moments_s: list[float] = []
        for lease in self.possible:
            starts_s, earliest_end_s, latest_end_s = lease.span(offsets)
            lapses_s = earliest_end_s - CLOCK_MARGIN_S - horizon_s
            obeyed_s = latest_end_s + CLOCK_MARGIN_S + self.reaction_s
            moments_s += lease.gone_s, starts_s, lapses_s, obeyed_s
        if accepted := self.accepted:
            offset_s = offset_s if accepted.absolute else 0.0
            expires_s = accepted.span(offsets)[2]
            moments_s += accepted.starts_s - offset_s, accepted.ends_s - offset_s, expires_s
        return moments_s
