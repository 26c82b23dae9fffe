"""Records each of the grid operator's restrictions with the power drawn, as proof."""

import logging
import math
from collections.abc import Mapping

from msgspec.structs import replace

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.consumption_cap import capped_draw_kw
from edgectl.control.restrictions import Cause, Effect, GridLimits, Restriction
from edgectl.settings.grid_operator import EFFECT_WORDS
from edgectl.settings.station import StationSettings
from edgectl.station.readings import SiteReadings
from edgectl.store.journal import Journal
from edgectl.store.records import RestrictionRecord, RestrictionSample

log = logging.getLogger(__name__)

SAMPLE_S, DENSE_SAMPLE_S = 60.0, 5.0
DENSE_FOR_S = 60.0
"""Samples are dense for this long after a restriction has begun, to show the reaction."""
_CALENDAR_JUMP_S = 60.0
_NOISE_KW, _NOISE_SHARE = 0.3, 0.02

Powers = Mapping[Effect, float | None]


class _OpenRestriction:
    """A restriction in force. It must be kept from `due_s` on, and last was at `kept_s`."""

    def __init__(self, record: RestrictionRecord, due_s: float, now_s: float) -> None:
        self.record, self.due_s, self.kept_s = record, due_s, now_s


class RestrictionRecorder:
    """Writes restrictions and samples to the journal, and alerts while a limit is not kept."""

    def __init__(
        self, settings: StationSettings, journal: Journal, clock: Clock, alerts: Alerts
    ) -> None:
        self._journal, self._clock, self._alerts = journal, clock, alerts
        self._reaction_s = settings.reaction_s
        self._open: dict[Restriction, _OpenRestriction] = {}
        self._highest_kw: Powers = {}
        self._began_s = self._sampled_s = -math.inf
        self._calendar_offset_s = clock.now() - clock.monotonic()

    def take_over(self, earlier: "RestrictionRecorder") -> None:
        """A reload does not end a restriction."""
        self._open, self._highest_kw = earlier._open, earlier._highest_kw
        self._began_s, self._sampled_s = earlier._began_s, earlier._sampled_s

    def follow(self, limits: GridLimits, seen: SiteReadings) -> None:
        now_s, wall_s = self._clock.monotonic(), round(self._clock.now(), 3)
        offset_s, self._calendar_offset_s = self._calendar_offset_s, wall_s - now_s
        if abs(offset_s - self._calendar_offset_s) > _CALENDAR_JUMP_S:
            self._open = {}  # Or they would seem to have lasted for all the time skipped.
        if not (self._open or limits.restrictions):
            return
        before, powers_kw = self._open, _powers_kw(seen)
        self._open = {
            each: before.get(each) or self._begin(each, before, powers_kw, now_s, wall_s)
            for each in limits.restrictions
        }
        for restriction, each in (before | self._open).items():
            each.record = replace(each.record, end_s=wall_s, is_over=restriction not in self._open)
            if each.record.is_over:
                log.info("the grid operator's signal %s has ended", restriction.signal)
            else:
                self._observe(each, powers_kw[restriction.effect], now_s)
            self._journal.restrictions.put(each.record)
        self._highest_kw = {e: _higher(self._highest_kw.get(e), kw) for e, kw in powers_kw.items()}
        gap_s = DENSE_SAMPLE_S if now_s - self._began_s <= DENSE_FOR_S else SAMPLE_S
        if before.keys() != self._open.keys() or now_s - self._sampled_s >= gap_s:
            self._sample(seen, powers_kw, now_s, wall_s)
        self._alert(powers_kw, now_s)

    def _begin(
        self,
        new: Restriction,
        before: Mapping[Restriction, _OpenRestriction],
        powers_kw: Powers,
        now_s: float,
        wall_s: float,
    ) -> _OpenRestriction:
        """There is no reaction time for a window, or after a limit that was as low already."""
        words = new.signal, new.cause, EFFECT_WORDS[new.effect], new.limit_kw
        log.info("the grid operator's signal %s (%s) limits %s to %g kW", *words)
        dues_s = [now_s if new.cause is Cause.SCHEDULE else now_s + self._reaction_s]
        dues_s += [
            each.due_s
            for old, each in before.items()
            if old.effect is new.effect and old.limit_kw <= new.limit_kw
        ]
        self._began_s = now_s
        record = RestrictionRecord(
            id=f"{wall_s:.3f}/{new.signal}/{new.effect}",
            start_s=wall_s,
            end_s=wall_s,
            signal=new.signal,
            effect=new.effect.value,
            cause=new.cause.value,
            limit_kw=new.limit_kw,
            start_kw=powers_kw[new.effect],
        )
        return _OpenRestriction(record, min(dues_s), now_s)

    def _observe(self, each: _OpenRestriction, power_kw: float | None, now_s: float) -> None:
        record = each.record
        if now_s >= each.due_s:
            each.record = replace(record, highest_kw=_higher(record.highest_kw, power_kw))
        if (power_kw or 0.0) <= record.limit_kw + max(_NOISE_KW, _NOISE_SHARE * record.limit_kw):
            each.kept_s = now_s

    def _sample(self, seen: SiteReadings, powers_kw: Powers, now_s: float, wall_s: float) -> None:
        sample = RestrictionSample(
            time_s=wall_s,
            grid_kw=seen.grid_kw,
            charging_kw=seen.charging_kw,
            battery_kw=seen.battery_kw,
            consumption_kw=powers_kw[Effect.CONSUMPTION],
            highest_consumption_kw=self._highest_kw[Effect.CONSUMPTION],
            highest_import_kw=self._highest_kw[Effect.IMPORT],
            highest_feed_in_kw=self._highest_kw[Effect.FEED_IN],
        )
        self._journal.restrictions.add_sample(sample)
        self._journal.commit_soon()
        self._highest_kw, self._sampled_s = {}, now_s

    def _alert(self, powers_kw: Powers, now_s: float) -> None:
        passed = [
            f"{EFFECT_WORDS[r.effect]} is {powers_kw[r.effect]:.1f} kW, "
            f"where {r.signal} allows {r.limit_kw:g} kW"
            for r, each in self._open.items()
            if now_s - each.kept_s > self._reaction_s
        ]
        if passed:
            self._alerts.report("grid operator", "limit passed", "; ".join(passed))
        else:
            self._alerts.clear("grid operator", "limit passed")


def _powers_kw(seen: SiteReadings) -> Powers:
    """An outlet or battery without a reading counts at the most that it may draw."""
    controlled_kw = sum(
        (each.worst_case_kw if each.session or not each.online else 0.0)
        if each.power_kw is None
        else each.power_kw
        for each in seen.outlets
    )
    for each in seen.batteries.values():
        controlled_kw += max(0.0, -(each.assured_kw if each.power_kw is None else each.power_kw))
    metered_kw = seen.grid_kw if seen.meters.get(None) else None
    return {
        Effect.CONSUMPTION: capped_draw_kw(controlled_kw, metered_kw),
        Effect.IMPORT: None if seen.grid_kw is None else max(0.0, seen.grid_kw),
        Effect.FEED_IN: None if seen.grid_kw is None else max(0.0, -seen.grid_kw),
    }


def _higher(old_kw: float | None, new_kw: float | None) -> float | None:
    return max((kw for kw in (old_kw, new_kw) if kw is not None), default=None)
