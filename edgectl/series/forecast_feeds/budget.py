"""Counts the calls to forecast services, so that no restart or jump of the clock passes a limit."""

from random import Random

from msgspec import Struct

from edgectl.clock import Clock
from edgectl.series.forecast_feeds.service import DAY_S
from edgectl.series.forecast_feeds.sources import ForecastSource
from edgectl.store.journal import Journal

JUMP_S = 60.0
"""A change between the two clocks that counts as a jump."""
FIRST_RETRY_SHARE = 0.1
"""Of the time between regular calls. The wait doubles with each failure, up to the whole."""

_KEY = "forecasts/calls"


class _Turn(Struct, frozen=True):
    """One source's last call, how many in a row brought nothing, and why the last did not."""

    called_s: float
    failures: int = 0
    problem: str | None = None


class _Ledger(Struct, frozen=True):
    """Its times are monotonic ones. When it was saved, the two clocks read the first two."""

    calendar_s: float
    monotonic_s: float
    calls_s: dict[str, list[float]] = {}
    barred_until_s: dict[str, float] = {}
    turns: dict[str, _Turn] = {}


class CallBudget:
    """Says when each source may be called. The count is kept in the journal.

    Only the time between two runs is taken from the calendar, and is none if that has gone back.
    """

    def __init__(self, journal: Journal, clock: Clock) -> None:
        self._journal, self._clock = journal, clock
        now_s, self._started_s = clock.now(), clock.monotonic()
        saved = journal.memory.get(_KEY, _Ledger) or _Ledger(now_s, self._started_s)
        self._shift_s = saved.monotonic_s + max(0.0, now_s - saved.calendar_s) - self._started_s
        self._calls_s, self._barred_until_s = saved.calls_s, saved.barred_until_s
        self._turns, self._saved_offset_s = saved.turns, saved.calendar_s - saved.monotonic_s

    def wait_s(self, source: ForecastSource) -> float:
        """How long it is until the source's next call is both due and allowed."""
        free_s = [self._barred_until_s.get(source.account, self._now_s)]
        if len(calls_s := self._calls_s.get(source.account, [])) >= source.quota.calls:
            free_s.append(calls_s[-source.quota.calls] + source.quota.span_s + JUMP_S)
        if turn := self._turns.get(_turn_key(source)):
            share = FIRST_RETRY_SHARE * 2 ** min(turn.failures - 1, 10) if turn.failures else 1.0
            free_s.append(turn.called_s + source.refresh_s * min(1.0, share) * _stretch(turn))
        return max(0.0, max(free_s) - self._now_s)

    def problem(self, source: ForecastSource) -> str | None:
        """Why the source's last call failed, if it did."""
        turn = self._turns.get(_turn_key(source))
        return turn.problem if turn else None

    async def spend(self, source: ForecastSource) -> bool:
        """Count a call before it is made. It counts as failed until it is known not to be.

        False if it must not be made: a process that cannot store its count might be restarting
        without end, so it makes no call until it has lasted from one regular call to the next.
        """
        key, now_s = _turn_key(source), self._now_s
        turn = self._turns.get(key, _Turn(now_s))
        self._turns[key] = _Turn(now_s, turn.failures + 1, turn.problem)
        self._calls_s.setdefault(source.account, []).append(now_s)
        self._save()
        is_stored = await self._journal.commit()
        return is_stored or self._clock.monotonic() - self._started_s >= source.refresh_s

    def succeeded(self, source: ForecastSource) -> None:
        self._turns[_turn_key(source)] = _Turn(self._now_s)
        self._save()

    def failed(self, source: ForecastSource, problem: str, stated_wait_s: float = 0.0) -> None:
        """A wait that the service states holds for the whole account, up to a day."""
        key, now_s = _turn_key(source), self._now_s
        self._turns[key] = _Turn(now_s, self._turns[key].failures, problem)
        until_s = now_s + min(stated_wait_s, DAY_S)
        barred_s = self._barred_until_s
        barred_s[source.account] = max(until_s, barred_s.get(source.account, until_s))
        self._save()

    def follow_calendar(self) -> None:
        """Save again after a jump, which the next run would otherwise take for time gone by."""
        if self._turns and abs(self._clock.now() - self._now_s - self._saved_offset_s) > JUMP_S:
            self._save()

    @property
    def _now_s(self) -> float:
        """Monotonic time that runs on from that of earlier runs."""
        return self._clock.monotonic() + self._shift_s

    def _save(self) -> None:
        now_s, calendar_s = self._now_s, self._clock.now()
        since_s = now_s - DAY_S - JUMP_S
        recent = {key: [s for s in each if s > since_s] for key, each in self._calls_s.items()}
        self._calls_s = {key: each for key, each in recent.items() if each}
        self._barred_until_s = {key: s for key, s in self._barred_until_s.items() if s > now_s}
        self._turns = {k: t for k, t in self._turns.items() if t.called_s > now_s - 7 * DAY_S}
        ledger = _Ledger(calendar_s, now_s, self._calls_s, self._barred_until_s, self._turns)
        self._journal.memory.set(_KEY, ledger)
        self._journal.commit_soon()
        self._saved_offset_s = calendar_s - now_s


def _turn_key(source: ForecastSource) -> str:
    """A corrected token or setting is tried at once, if the quota allows."""
    return f"{source.account}/{source.identity}"


def _stretch(turn: _Turn) -> float:
    """Stations that started together, as after a power cut, must not go on calling together."""
    return Random(turn.called_s).uniform(1.0, 1.1)
