"""A transaction's energy, from readings that may be late, wrong, or count from different origins.

The start, the stop and the samples between them may each read the meter's lifetime register or
count from the transaction's start. Times are the charger's own timestamps.
"""

from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

RATING_MARGIN = 1.25
"""An outlet may give this much more than its rating, as at a high mains voltage."""
STAMP_MARGIN_S = 120.0
"""A reading may be taken this long before or after its timestamp."""
ROUNDING_KWH = 0.02
"""The start and the stop may be rounded more coarsely than the samples."""
LARGEST_BATTERY_KWH = 200.0
"""Two readings that are no further apart than this may be of one register, with wrong times."""
YOUNG_REGISTER_KWH = 20.0
"""A first sample below this, after a start at 0, is likelier mistimed than a lifetime's."""
MAX_RUNS = 8

_UNMETERED_S = 300.0
_NOTABLE_KWH = 0.1


class EnergyFlag(StrEnum):
    """Why a session's energy may be wrong."""

    IMPOSSIBLE = "the charger counted more than the outlet can give in that time"
    CONTRADICTED = "the reading at the stop contradicts the earlier ones"
    BELOW_POWER = "the charger counted far less than its power readings add up to"
    UNMETERED = "the charger reports no energy"
    NO_TRANSACTION = "the charger gave power without a transaction"
    NO_STOP = "the charger has not reported the stop"
    NO_START_READING = "there is no usable reading from the start"
    NO_STOP_READING = "there is no usable reading from the stop"
    REGISTER_JUMPED = "the charger's register jumped or was reset"


class RegisterReading(Struct, frozen=True, array_like=True, gc=False):
    """The energy register's value at one moment."""

    kwh: float
    at_s: float


class RisingReadings(Struct, frozen=True, array_like=True, gc=False):
    """Samples between which the register only rose. `last` is when it first showed that value."""

    first: RegisterReading
    last: RegisterReading


class EnergyTotal(NamedTuple):
    """A transaction's energy, and why it may be wrong."""

    kwh: float | None
    flag: EnergyFlag | None = None


class TransactionEnergy(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Works out a transaction's energy from its register readings.

    It keeps all that counts of them, in a size that does not grow with their number.

    `by_power_kwh` is the least that the outlet's power readings add up to.
    """

    start_s: float = 0.0
    start_kwh: float | None = None
    runs: tuple[RisingReadings, ...] = ()
    stop_s: float | None = None
    stop_kwh: float | None = None
    by_power_kwh: float = 0.0

    def latest(self, max_kw: float) -> RegisterReading | None:
        """The last sample that is believed, or else the start."""
        if runs := self._believed(max_kw):
            return runs[-1].last
        return None if self.start_kwh is None else RegisterReading(self.start_kwh, self.start_s)

    def with_start(self, kwh: float) -> "TransactionEnergy":
        """The first start reading stands, unless it is 0, which may be a placeholder."""
        return self if self.start_kwh else replace(self, start_kwh=kwh)

    def with_sample(self, reading: RegisterReading, max_kw: float) -> "TransactionEnergy":
        """A sample takes its place by its own time. One from after the stop changes nothing."""
        if self.stop_s is not None and reading.at_s > self.stop_s:
            return self
        runs = self.runs
        if runs and self.start_kwh and not (reading.kwh and runs[0].last.kwh):
            # A 0 between the start and a sample that continues it is a placeholder.
            start = RegisterReading(self.start_kwh, self.start_s)
            first, last = runs[0].first, runs[0].last
            if not reading.kwh and reading.at_s < first.at_s and _continues(start, first, max_kw):
                return self
            if not last.kwh and _continues(start, reading, max_kw):
                runs = runs[1:]
        return replace(self, runs=_with_reading(runs, reading, max_kw))

    def could_stop_at(self, reading: RegisterReading, max_kw: float) -> bool:
        """Whether a stop fits this transaction closely enough to tell it from another."""
        if (latest := self.latest(max_kw)) is None:
            return True
        most_kwh = _most_kwh(reading.at_s - latest.at_s + 3600, max_kw)
        return any(-ROUNDING_KWH <= kwh <= most_kwh for kwh in self._tails_kwh(reading.kwh, max_kw))

    def so_far_kwh(self, max_kw: float) -> float | None:
        """The energy up to the last sample that is believed."""
        return _rounded(self._with_early_sample(self._sampled(max_kw), max_kw).kwh)

    def total(self, max_kw: float, observed_s: float = 0.0) -> EnergyTotal:
        """The energy of a transaction that has stopped, and why it may be wrong.

        `observed_s` is how long it was seen to run, in case its timestamps say less.
        """
        kwh, flag = self._with_early_sample(self._stopped(max_kw), max_kw)
        length_s = max((self.stop_s or 0.0) - self.start_s, observed_s)
        if kwh is not None and kwh > _most_kwh(length_s, max_kw):
            flag = EnergyFlag.IMPOSSIBLE
        elif (kwh or 0.0) < self.by_power_kwh / 2 - _NOTABLE_KWH:
            flag = flag or EnergyFlag.BELOW_POWER
        elif self.start_kwh == self.stop_kwh == 0 and not self.runs and length_s > _UNMETERED_S:
            flag = EnergyFlag.UNMETERED
        return EnergyTotal(_rounded(kwh), flag)

    def _believed(self, max_kw: float) -> tuple[RisingReadings, ...]:
        """A reading out of line is believed if it continues the start, or another continues it."""
        runs = self.runs
        if len(runs) < 2:
            return runs
        return tuple(each for each in runs if self._is_confirmed(each, max_kw)) or runs[:1]

    def _is_confirmed(self, run: RisingReadings, max_kw: float) -> bool:
        if run.first.kwh != run.last.kwh:
            return True
        if not run.first.kwh:
            return False
        if run is self.runs[0] and self.start_kwh and run.first.at_s > self.start_s:
            return _continues(RegisterReading(self.start_kwh, self.start_s), run.first, max_kw)
        if run is self.runs[-1] and self.stop_kwh and self.stop_s is not None:
            return _continues(run.last, RegisterReading(self.stop_kwh, self.stop_s), max_kw)
        return False

    def _with_early_sample(self, total: EnergyTotal, max_kw: float) -> EnergyTotal:
        """Count from a start at 0 after all, if the first sample is small and nothing says no."""
        if (
            total.flag is not EnergyFlag.NO_START_READING
            or total.kwh is None
            or self.start_kwh != 0
        ):
            return total
        first_kwh = self._believed(max_kw)[0].first.kwh
        return (
            EnergyTotal(first_kwh + total.kwh, EnergyFlag.IMPOSSIBLE)
            if first_kwh < YOUNG_REGISTER_KWH
            else total
        )

    def _sampled(self, max_kw: float) -> EnergyTotal:
        """From the start to the last sample that is believed."""
        if not (runs := self._believed(max_kw)):
            return (
                EnergyTotal(None, EnergyFlag.NO_START_READING)
                if self.start_kwh is None
                else EnergyTotal(0.0)
            )
        kwh, flag = runs[0].last.kwh - runs[0].first.kwh, None
        for before, run in pairwise(runs):
            if _continues(before.last, run.first, max_kw):
                kwh += run.last.kwh - before.last.kwh
            else:
                kwh += _step_kwh(before, run.first, max_kw) + run.last.kwh - run.first.kwh
                flag = EnergyFlag.REGISTER_JUMPED
        first = runs[0].first
        if self.start_kwh is not None:
            for origin_kwh in (self.start_kwh, 0.0):
                origin = RegisterReading(origin_kwh, self.start_s)
                if _rises(origin, first, max_kw, ROUNDING_KWH):
                    return EnergyTotal(max(0.0, first.kwh - origin_kwh + kwh), flag)
        return EnergyTotal(kwh, EnergyFlag.NO_START_READING)

    def _stopped(self, max_kw: float) -> EnergyTotal:
        sampled, latest, stop_kwh = self._sampled(max_kw), self.latest(max_kw), self.stop_kwh
        if latest is None or sampled.kwh is None:
            return sampled
        if stop_kwh is None or (stop_kwh == 0 and latest.kwh > ROUNDING_KWH):
            return EnergyTotal(sampled.kwh, EnergyFlag.NO_STOP_READING)
        most_kwh = _most_kwh((self.stop_s or 0.0) - latest.at_s, max_kw)
        by_start, by_samples, by_itself = self._tails_kwh(stop_kwh, max_kw)
        # The stop leaves the least to explain on the origin that it really counts from.
        readings = [
            (by_start, None),
            (by_samples, sampled.flag),
            (by_itself, None if self.runs else EnergyFlag.CONTRADICTED),
        ]
        fitting = [each for each in readings if -ROUNDING_KWH <= each[0] <= most_kwh]
        has_moved = sampled.flag is EnergyFlag.REGISTER_JUMPED and abs(by_start - by_samples) > 1e-6
        if has_moved and readings[1] in fitting:
            fitting = [readings[1]]  # After a reset, the others fit only by chance.
        late = [each for each in readings[:2] if 0 <= each[0] <= most_kwh + LARGEST_BATTERY_KWH]
        if fitting:
            tail_kwh, flag = min(fitting, key=lambda each: round(abs(each[0]), 6))
        elif late:
            tail_kwh, flag = late[0]
        else:
            is_impossible = not self.runs and stop_kwh > latest.kwh
            return (
                EnergyTotal(None, EnergyFlag.IMPOSSIBLE)
                if is_impossible
                else _contradicted(sampled)
            )
        return EnergyTotal(max(0.0, sampled.kwh + tail_kwh), flag)

    def _tails_kwh(self, stop_kwh: float, max_kw: float) -> tuple[float, float, float]:
        """What came after the last sample, if the stop counts as the start does, as the samples
        do, or from zero."""
        sampled_kwh, latest = self._sampled(max_kw).kwh or 0.0, self.latest(max_kw)
        start_kwh = float("inf") if self.start_kwh is None else self.start_kwh
        by_samples_kwh = stop_kwh - (latest.kwh if latest else start_kwh)
        return stop_kwh - start_kwh - sampled_kwh, by_samples_kwh, stop_kwh - sampled_kwh


def _contradicted(sampled: EnergyTotal) -> EnergyTotal:
    return EnergyTotal(sampled.kwh, EnergyFlag.CONTRADICTED)


def _with_reading(
    runs: tuple[RisingReadings, ...], new: RegisterReading, max_kw: float
) -> tuple[RisingReadings, ...]:
    if not runs:
        return (RisingReadings(new, new),)
    index = len(runs) - 1
    while index and new.at_s < runs[index].first.at_s:
        index -= 1
    first, last = runs[index].first, runs[index].last
    earlier, later = runs[:index], runs[index + 1 :]
    if new.kwh == last.kwh:
        return runs
    if earlier and first.kwh == last.kwh and _rises(earlier[-1].last, new, max_kw):
        # The register is back where it was, so the readings in between were a glitch.
        return (*earlier[:-1], RisingReadings(earlier[-1].first, new), *later)
    if _rises(last, new, max_kw):
        # Whatever its timestamp says: a clock may be set back, but a register does not rise late.
        return (*earlier, RisingReadings(first, new), *later)
    if new.at_s <= first.at_s and _rises(new, first, max_kw):
        return (*earlier, RisingReadings(new, last), *later)
    if new.at_s < first.at_s and len(runs) < MAX_RUNS:
        return (RisingReadings(new, new), *runs)
    if new.at_s < last.at_s:
        return runs
    if first.kwh == last.kwh and earlier:
        return (*earlier, RisingReadings(new, new), *later)
    return (
        runs if len(runs) >= MAX_RUNS else (*earlier, runs[index], RisingReadings(new, new), *later)
    )


def _step_kwh(before: RisingReadings, after: RegisterReading, max_kw: float) -> float:
    """The energy between two runs, as far as it can be told."""
    if _rises(RegisterReading(0.0, before.last.at_s), after, max_kw):
        return after.kwh  # The register was reset.
    if before.first.kwh <= after.kwh < before.last.kwh:
        return after.kwh - before.last.kwh  # The run before ended in a spike.
    return 0.0


def _rises(
    earlier: RegisterReading, later: RegisterReading, max_kw: float, rounding_kwh: float = 0.0
) -> bool:
    """Whether one register can have shown both. A 0 is often a placeholder, so it gets no slack."""
    slack_kwh = LARGEST_BATTERY_KWH if earlier.kwh else 0.0
    rise_kwh = later.kwh - earlier.kwh
    if rise_kwh <= slack_kwh:
        return rise_kwh >= -rounding_kwh
    return rise_kwh <= _most_kwh(later.at_s - earlier.at_s, max_kw) + slack_kwh


def _continues(earlier: RegisterReading, later: RegisterReading, max_kw: float) -> bool:
    """Whether the outlet can have given the difference between their times."""
    return 0 <= later.kwh - earlier.kwh <= _most_kwh(later.at_s - earlier.at_s, max_kw)


def _most_kwh(span_s: float, max_kw: float) -> float:
    return RATING_MARGIN * max_kw * (max(0.0, span_s) + STAMP_MARGIN_S) / 3600


def _rounded(kwh: float | None) -> float | None:
    return None if kwh is None else round(1e6 * kwh) / 1e6
