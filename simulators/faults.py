"""Faults as plain data, and seeded schedules of them."""

import math
from collections.abc import Callable, Collection, Mapping
from random import Random
from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

from simulators.quirks import check_names
from simulators.visits import NonNegative

FaultKind = Literal[
    "drop",
    "silence",
    "deaf",
    "mute",
    "slow",
    "late",
    "frozen",
    "absurd",
    "reboot",
    "ignore",
    "reject",
    "clock_jump",
    "lose",
    "repeat",
    "reorder",
]

_LINK_AND_READINGS: tuple[FaultKind, ...] = get_args(FaultKind)[:9]
METER_FAULTS = _LINK_AND_READINGS
INVERTER_FAULTS: tuple[FaultKind, ...] = (*_LINK_AND_READINGS, "ignore", "reject")
CHARGER_FAULTS: tuple[FaultKind, ...] = get_args(FaultKind)

_DEFAULT_SHARES = {"lose": 0.2, "repeat": 1.0, "reorder": 1.0}
_DEFAULT_VALUES = {"slow": 0.4, "late": 40.0, "absurd": 2e6, "clock_jump": 3600.0} | _DEFAULT_SHARES
_RANDOM_VALUES: dict[str, Callable[[Random], float]] = {
    "slow": lambda rng: rng.uniform(0.05, 2),
    "late": lambda rng: rng.uniform(2, 60),
    "absurd": lambda rng: rng.choice((-1, 1)) * 10 ** rng.uniform(5, 7),
    "clock_jump": lambda rng: rng.choice((-1, 1)) * 10 ** rng.uniform(1, 5),
    "lose": lambda rng: rng.uniform(0.05, 0.5),
    "repeat": lambda rng: rng.uniform(0.2, 1),
    "reorder": lambda rng: rng.uniform(0.2, 1),
}


class Fault(Struct, frozen=True, forbid_unknown_fields=True):
    """Something that goes wrong at a `target`, for a time.

    The target is a device's id, "chargers" for all of them, "meter" or "CIRCUIT meter".
    `start_s` counts from the site's start. `value` is the seconds of a delay or clock jump, the
    kW of an absurd reading, or the share of messages that are lost, repeated or reordered.
    """

    kind: FaultKind
    target: str
    start_s: NonNegative = 0.0
    length_s: NonNegative = math.inf
    value: Annotated[float, Meta(ge=-1e9, le=1e9)] | None = None

    def __post_init__(self) -> None:
        check_names([self.kind], FaultKind, "kind of fault")
        if self.kind in _DEFAULT_SHARES and not 0 <= (self.value or 0) <= 1:
            raise ValueError(f"the value of {self.kind!r} is a share, from 0 to 1")


class ActiveFaults:
    """The faults that one device has now. They may overlap."""

    def __init__(self, possible: Collection[FaultKind], device: str = "") -> None:
        self.possible = possible
        self._device = device
        self._chance = Random(device)
        self.listeners: list[Callable[[], None]] = []
        self._faults: list[Fault] = []
        self._kinds: set[FaultKind] = set()

    def has(self, *kinds: FaultKind) -> bool:
        return not self._kinds.isdisjoint(kinds)

    def value(self, kind: FaultKind) -> float:
        if kind not in self._kinds:
            return 0.0
        values = (fault.value for fault in self._faults if fault.kind == kind)
        return sum(_DEFAULT_VALUES[kind] if value is None else value for value in values)

    def hits_next_message(self, kind: FaultKind) -> bool:
        """Whether a fault that hits a share of all messages hits the next one."""
        return kind in self._kinds and self._chance.random() < self.value(kind)

    @property
    def inbound_delay_s(self) -> float:
        """How long what is sent to the device takes; infinite while it cannot arrive."""
        return math.inf if self.has("silence", "deaf") else self.value("slow")

    @property
    def outbound_delay_s(self) -> float:
        return math.inf if self.has("silence", "mute") else self.value("slow") + self.value("late")

    def begin(self, fault: Fault) -> None:
        self._faults.append(fault)
        self._chance.seed(f"{self._device}/{fault}/{self._chance.random()}")
        self._changed()

    def end(self, fault: Fault) -> None:
        if fault in self._faults:
            self._faults.remove(fault)
            self._changed()

    def _changed(self) -> None:
        self._kinds = {fault.kind for fault in self._faults}
        for listener in self.listeners:
            listener()


def random_faults(
    seed: int,
    targets: Mapping[str, Collection[FaultKind]],
    span_s: float,
    count: int,
    longest_s: float = 900.0,
) -> list[Fault]:
    """`count` faults that start within `span_s`, in order. `Site.fault_targets` gives `targets`.

    Lengths are spread evenly on a log scale, so blips are as common as outages.
    """
    rng = Random(seed)
    choices = sorted((target, sorted(kinds)) for target, kinds in targets.items() if kinds)
    faults = []
    for start_s in sorted(rng.uniform(0, span_s) for _ in range(count)):
        target, kinds = rng.choice(choices)
        kind = rng.choice(kinds)
        value = round(_RANDOM_VALUES[kind](rng), 2) if kind in _RANDOM_VALUES else None
        length_s = longest_s ** rng.random()
        faults.append(Fault(kind, target, round(start_s, 2), round(length_s, 2), value))
    return faults
