"""What an outlet draws now, and on which phases."""

import math
from collections.abc import Callable

from edgectl.chargers.sessions.samples import MeterSample
from edgectl.settings.chargers import ChargerSettings

_ABSURD = 4.0
"""A reading of more than this many times the outlet's rating is a fault of the meter."""
_TELLING_AMPS = 3.0
_LIVE_VOLTS = 50.0
_LONGEST_INTERVAL_S = 900.0
_SAME_MOMENT_S = 1.0
"""Timestamps are in whole seconds, so readings nearer than this show no interval."""
_FRESH_INTERVALS = 3
_FRESH_MARGIN_S = 5.0
_CURRENT_ERROR = 1.05
_POWER_ERROR = 1.1
"""A current that is worked out from power also has the mains voltage's error."""
_LEAST_AMPS, _LEAST_KW = -1.0, -0.1
"""An idle meter may read a little below zero."""
_FINEST_STEP_KWH = 0.001
_FLOAT_ERROR_KWH = 1e-7
_MISSED_STEPS = 2
"""A meter has hung when its power should have moved its register by more steps than this."""
_COMPARED_KWH = 2.0
"""The register and the power readings are compared over this much energy."""
_WRONG_UNIT_FACTOR = 100.0
_VOLTS_TOLERANCE = 0.15
"""A voltage that is further from the nominal one is not that of a phase."""
_LOADED_SHARE = 0.15
"""A phase with less than this share of the busiest one's current is not being charged from."""
_UNEXPLAINED_FACTOR = 1.25
"""This much more power than the loaded phases explain is beyond the meter's error."""


class OutletMeter:
    """An outlet's live readings. Times are monotonic. Phases are the charger's own, 0 to 2."""

    def __init__(
        self,
        charger: ChargerSettings,
        interval_s: float,
        deviates: Callable[[str], None],
        *,
        neutral: bool,
    ) -> None:
        self._charger, self._deviates, self._neutral = charger, deviates, neutral
        self._asked_interval_s = self._interval_s = interval_s
        self._wired = tuple(range(charger.phases))
        self._most_amps = _ABSURD * 1000 * charger.max_kw / (charger.volts * charger.phases)
        self._power_kw: float | None = None
        self._heard_s = self.fresh_until_s = self.taken_s = -math.inf
        self._step_kwh = 1.0
        self._shown: tuple[float | None, dict[int, float]] = None, {}
        self._shown_since_s = 0.0
        self.volts = charger.volts
        self.forget_vehicle()

    def forget_vehicle(self) -> None:
        self.phases = self._wired
        self.phases_known = self._charger.phases == 1 or self._charger.current == "dc"
        self.amps = 0.0
        """The least that the busiest phase can have carried, allowing for the meter's error."""
        self.drawn_amps = 0.0
        """What it carries, erring upwards."""
        self.is_mean = False
        """The power is worked out from the register, so a late rise shows only in part."""
        self.has_hung = False
        """It repeats itself although it claims a draw, so it says nothing of the present."""
        self._seen: tuple[int, ...] = ()
        self._register: tuple[float, float] | None = None
        self._compared_kwh = self._counted_kwh = 0.0
        self.by_power_kwh = 0.0
        """The least that this transaction's power readings add up to."""
        self._stated: tuple[float, float] | None = None

    @property
    def is_resting(self) -> bool:
        """Its zero comes from a status, and holds until there is other news."""
        return self.fresh_until_s == math.inf

    def power_kw(self, now_s: float) -> float | None:
        return self._power_kw if now_s <= self.fresh_until_s else None

    def stopped(self, now_s: float) -> None:
        """Many chargers send no closing zero."""
        self._power_kw, self.fresh_until_s, self.taken_s = 0.0, math.inf, now_s
        self.amps = self.drawn_amps = 0.0
        self._register = self._stated = None

    def may_have_started(self) -> None:
        if self.is_resting:
            self._power_kw = None

    def begin_transaction(self, phases: tuple[int, ...] | None) -> None:
        """`phases` are those that the vehicle showed before a restart."""
        self.may_have_started()
        self.by_power_kwh, self._register = 0.0, None
        if phases:
            self.phases = tuple(each for each in phases if each in self._wired) or (0,)
            self.phases_known = True

    def take(
        self, sample: MeterSample, register_kwh: float | None, taken_s: float, now_s: float
    ) -> bool:
        """False if the sample says nothing of power. `register_kwh` is given if it is believed."""
        amps = self._currents(sample)
        power_kw = least_kw = self._stated_kw(sample, amps)
        self.is_mean = power_kw is None
        if power_kw is not None:
            self._add_up(power_kw, taken_s)
        if register_kwh is not None:
            counted = self._count(register_kwh, sample.stamp_s or now_s, power_kw)
            if power_kw is None and counted:
                power_kw, least_kw, span_s = counted
                taken_s -= span_s
        # A meter that has hung repeats itself, and may still show the vehicle before this one.
        before, self._shown = self._shown, (sample.register_kwh, amps)
        if sample.register_kwh is None or self._shown != before or not any(amps.values()):
            self._learn_phases(sample, amps, power_kw)
        if sample.register_kwh is None or self._shown != before:
            self._shown_since_s = taken_s
        uncounted_kwh = (power_kw or 0.0) * (taken_s - self._shown_since_s) / 3600
        self.has_hung = uncounted_kwh > _MISSED_STEPS * self._step_kwh
        if power_kw is None or least_kw is None:
            return False
        if now_s - self._heard_s > _SAME_MOMENT_S:
            gap_s = now_s - self._heard_s if self._heard_s > -math.inf else 0.0
            self._interval_s = max(self._asked_interval_s, gap_s * (gap_s < _LONGEST_INTERVAL_S))
        self._power_kw, self.taken_s, self._heard_s = power_kw, taken_s, now_s
        self.fresh_until_s = now_s + _FRESH_INTERVALS * self._interval_s + _FRESH_MARGIN_S
        amps_per_kw = 1000 / (self._charger.volts * len(self.phases))
        busiest = max(amps.values()) if amps else 0.0
        most_kw = min(2 * power_kw - least_kw, max(power_kw, self._charger.max_kw))
        self.drawn_amps = max(busiest, most_kw * amps_per_kw)
        self.amps = max(busiest / _CURRENT_ERROR, least_kw * amps_per_kw / _POWER_ERROR)
        return True

    def _add_up(self, power_kw: float, taken_s: float) -> None:
        earlier, self._stated = self._stated, (power_kw, taken_s)
        if earlier and 0 < taken_s - earlier[1] < _LONGEST_INTERVAL_S:
            self.by_power_kwh += min(power_kw, earlier[0]) * (taken_s - earlier[1]) / 3600

    def _currents(self, sample: MeterSample) -> dict[int, float]:
        amps = sample.amps
        # On several phases, a current without one may be their sum, their mean or the first.
        if not amps and sample.unphased_amps is not None and self._charger.phases == 1:
            amps = {0: sample.unphased_amps}
        if self._charger.current == "dc" or not amps:
            return {}
        if max(amps.values()) > self._most_amps or min(amps.values()) < _LEAST_AMPS:
            self._deviates("reports a current that cannot be right")
            return {}
        return amps

    def _stated_kw(self, sample: MeterSample, amps: dict[int, float]) -> float | None:
        if sample.power_kw is not None:
            power_kw = sample.power_kw * self._charger.power_scale
            if _LEAST_KW <= power_kw <= _ABSURD * self._charger.max_kw:
                return max(0.0, power_kw)
            self._deviates("reports a power that cannot be right; see power_scale")
        if len(amps) < len(self.phases):
            return None
        return max(0.0, sum(amps.values())) * self.volts / 1000

    def _count(
        self, kwh: float, at_s: float, stated_kw: float | None
    ) -> tuple[float, float, float] | None:
        """Power by the register: the mean, the least that its steps allow, and over how long."""
        earlier, self._register = self._register, (kwh, at_s)
        while (
            self._step_kwh > _FINEST_STEP_KWH
            and abs(math.remainder(kwh, self._step_kwh)) > _FLOAT_ERROR_KWH
        ):
            self._step_kwh /= 10
        if earlier is None or at_s - earlier[1] < _SAME_MOMENT_S or kwh < earlier[0]:
            return None
        rise_kwh, span_s = kwh - earlier[0], at_s - earlier[1]
        if stated_kw is not None:
            self._compare(rise_kwh, stated_kw * span_s / 3600)
        mean_kw = 3600 * rise_kwh / span_s
        if mean_kw > _ABSURD * self._charger.max_kw:
            return None
        least_kwh = max(0.0, rise_kwh - self._step_kwh)
        return mean_kw, 3600 * least_kwh / (span_s + _SAME_MOMENT_S), span_s

    def _compare(self, counted_kwh: float, stated_kwh: float) -> None:
        self._counted_kwh += counted_kwh
        self._compared_kwh += stated_kwh
        counted_kwh, stated_kwh = self._counted_kwh, self._compared_kwh
        if max(counted_kwh, stated_kwh) < _COMPARED_KWH:
            return
        self._counted_kwh = self._compared_kwh = 0.0
        less_kwh, more_kwh = sorted((counted_kwh, stated_kwh))
        if less_kwh and more_kwh >= _WRONG_UNIT_FACTOR * less_kwh:
            self._deviates(
                "its energy register and its power disagree about 1000-fold; "
                "see energy_scale and power_scale"
            )

    def _learn_phases(
        self, sample: MeterSample, amps: dict[int, float], power_kw: float | None
    ) -> None:
        """Within a session phases are only ever added: a vehicle may come back to one."""
        if self._charger.current == "dc":
            return
        volts = max(sample.volts.values()) if sample.volts else 0.0
        if abs(volts / self._charger.volts - 1) < _VOLTS_TOLERANCE:
            self.volts = volts
        if self.phases_known and self.phases == self._wired:
            return
        busiest = max(amps.values(), default=0.0)
        if busiest < _TELLING_AMPS:
            powered = tuple(p for p in self._wired if sample.volts.get(p, 0.0) > _LIVE_VOLTS)
            if powered and len(powered) < len(self._wired) <= len(sample.volts):
                self._settle_on(powered)
            return
        loaded = tuple(p for p in self._wired if amps.get(p, 0.0) > _LOADED_SHARE * busiest)
        explained_kw = len(loaded) * busiest * self.volts / 1000
        if power_kw is None or power_kw > _UNEXPLAINED_FACTOR * explained_kw:
            loaded = self._wired  # Some phase carries current that is not reported.
        # Vehicles often wake up on one phase, so fewer than all takes a second look.
        if loaded in (self._seen, self._wired) or self.phases_known:
            self._settle_on(loaded)
        self._seen = loaded

    def _settle_on(self, phases: tuple[int, ...]) -> None:
        if not self._neutral and len(phases) == 1:
            phases = self._wired  # The current returns on another line, which is not reported.
        if self.phases_known and phases != self.phases:
            phases = tuple(sorted({*phases, *self.phases}))
        self.phases, self.phases_known = phases, True
