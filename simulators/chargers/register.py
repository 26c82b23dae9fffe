"""An outlet's energy register, and the origins from which its readings count."""

from typing import Literal

from simulators.quirks import ChargerQuirk
from simulators.specs import ChargerSpec
from simulators.timeline import SiteTimeline, Timer
from simulators.wiring import MeteringPoint

Occasion = Literal["start", "sample", "stop"]

_FIRST_READING_WH = 250_000
# Late enough for one sample at the default interval to come first.
_RESET_AFTER_S = 90.0
_COUNTED_FROM_START: dict[ChargerQuirk, tuple[Occasion, ...]] = {
    "samples-count-from-zero": ("sample",),
    "ends-count-from-zero": ("start", "stop"),
    "start-reads-zero": ("start",),
    "stop-counts-from-zero": ("stop",),
}


class OutletRegister:
    """An energy register that counts over the charger's life, or by a quirk from each start.

    `at_start` is what a sample would have read when the latest transaction began.
    """

    def __init__(self, spec: ChargerSpec, timeline: SiteTimeline, point: MeteringPoint) -> None:
        self.at_start = 0
        self._point, self._quirks = point, spec.quirks
        self._false_stop: int | None = None
        self._relative = {
            each for quirk in spec.quirks for each in _COUNTED_FROM_START.get(quirk, ())
        }
        self._wh_per_count = 1000 if "kwh-labelled-wh" in spec.quirks else 1
        self._lifetime_origin_wh: float = -_FIRST_READING_WH
        self._start_origin_wh = 0.0
        self._will_reset = "register-resets" in spec.quirks
        self._reset_due = Timer(timeline, self._reset)

    def read(self, occasion: Occasion) -> int:
        """The reading, in what the charger calls Wh."""
        if occasion == "stop" and self._false_stop is not None:
            return self._false_stop
        relative = occasion in self._relative
        origin_wh = self._start_origin_wh if relative else self._lifetime_origin_wh
        return round((self._true_wh - origin_wh) / self._wh_per_count)

    def transaction_started(self) -> None:
        self._start_origin_wh, self._false_stop = self._true_wh, None
        self.at_start = self.read("sample")
        if self._will_reset:
            self._reset_due.set(_RESET_AFTER_S)

    def transaction_ended(self, reason: str) -> None:
        self._reset_due.cancel()
        if "stop-reads-minus-one" in self._quirks:
            self._false_stop = -1
        elif reason == "PowerLoss" and "power-loss-forgets-energy" in self._quirks:
            self._false_stop = self.at_start

    @property
    def _true_wh(self) -> float:
        return self._point.imported_kwh * 1000

    def _reset(self) -> None:
        self._lifetime_origin_wh = self._start_origin_wh = self._true_wh
        self._will_reset = False
