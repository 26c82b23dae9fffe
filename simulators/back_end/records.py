"""What a back end keeps of the calls that it gets."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Payload = dict[str, Any]

_LONGEST_VIOLATION = 300


class CallError(Exception):
    """A CALLERROR, in either direction."""

    def __init__(self, code: str, description: str = "") -> None:
        super().__init__(f"{code}: {description}" if description else code)
        self.code, self.description = code, description


@dataclass(slots=True)
class ReceivedCall:
    """A call as it arrived, and its outcome. One that is answered need not be `booked`."""

    charger: str
    message_id: str
    action: str
    payload: Payload
    time_s: float
    booked: bool = False
    answer: Payload | None = None
    error: str | None = None


class BookedReading(NamedTuple):
    """A value of the energy register, at the time that its sample states."""

    time_s: float
    wh: float


@dataclass(slots=True, kw_only=True)
class BookedTransaction:
    """A transaction as booked. Its counts leave out calls that got a CALLERROR."""

    charger: str
    id: int | str
    connector: int | None = None
    tag: str | None = None
    open: bool = True
    start_s: float | None = None
    start_wh: float | None = None
    stop_wh: float | None = None
    starts_received: int = 0
    starts_booked: int = 0
    stops_received: int = 0
    stops_booked: int = 0
    readings: deque[BookedReading] = field(repr=False)
    seq_nos: deque[int] = field(repr=False)

    @property
    def energy_wh(self) -> float | None:
        if self.start_wh is None or self.stop_wh is None:
            return None
        return self.stop_wh - self.start_wh

    @property
    def whole(self) -> bool:
        """Whether it was started and is closed, has both registers, and lacks no `seqNo`."""
        numbers = set(self.seq_nos)
        gapless = not numbers or max(numbers) - min(numbers) + 1 == len(numbers)
        return self.starts_booked > 0 and not self.open and self.energy_wh is not None and gapless


class Violations:
    """The latest things that peers did wrong, in words."""

    def __init__(self, keep: int) -> None:
        self.texts: deque[str] = deque(maxlen=keep)

    def add(self, charger: str, text: str) -> None:
        self.texts.append(f"{charger}: {text}"[:_LONGEST_VIOLATION])
