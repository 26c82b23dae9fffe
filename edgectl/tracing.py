"""Records the messages between the station and a device, for `edgectl trace`."""

import asyncio
import logging
import re
from typing import Literal, TypeAlias

from msgspec import Struct

from edgectl.clock import Clock
from edgectl.masking.frames import FrameMasker
from edgectl.masking.text import Masker
from edgectl.ring import RingBuffer
from edgectl.text import printable

log = logging.getLogger(__name__)

Channel: TypeAlias = Literal["ocpp", "upstream", "modbus"]
Direction: TypeAlias = Literal["in", "out"]
"""As the station sees it."""

MAX_TRACES = 4
MAX_TRACE_BYTES = 1 << 20
MAX_ENTRY_CHARACTERS = 16 << 10
DEFAULT_MINUTES = 15
MAX_MINUTES = 24 * 60


class TooManyTraces(Exception):
    """`MAX_TRACES` are running already."""


class TracedMessage(Struct, frozen=True):
    """One message of a trace. `size_bytes` is its size before it was masked or cut."""

    number: int
    time_s: float
    channel: Channel
    direction: Direction
    size_bytes: int
    text: str


class TraceBuffer:
    """One device's latest messages. They are masked before they are kept."""

    def __init__(self, device: str, masker: Masker, clock: Clock) -> None:
        self.device, self._masker, self._clock = device, masker, clock
        self._frames = FrameMasker(masker)
        self.entries = RingBuffer[TracedMessage](MAX_TRACE_BYTES)
        self.until_s = clock.now()
        self.timer: asyncio.TimerHandle | None = None
        """It ends the trace, and is None once it has ended."""

    def add_frame(self, channel: Channel, direction: Direction, data: bytes) -> None:
        try:
            text = self._frames.mask(data, MAX_ENTRY_CHARACTERS)
        except Exception as error:  # A trace must not break the link that it watches.
            text = f"(withheld: masking it failed with {type(error).__name__})"
        self._add(channel, direction, len(data), text)

    def add_registers(self, direction: Direction, summary: str, data: bytes) -> None:
        registers = " ".join(re.findall(".{1,4}", self._masker.text(data.hex())))
        text = self._masker.text(summary) + (f": {registers}" if data else "")
        self._add("modbus", direction, len(data), text)

    def _add(self, channel: Channel, direction: Direction, size_bytes: int, text: str) -> None:
        text = printable(text)
        if max(size_bytes, len(text)) > MAX_ENTRY_CHARACTERS:
            text = f"{text[: MAX_ENTRY_CHARACTERS - 1]}…"
        number = self.entries.dropped + len(self.entries) + 1
        entry = TracedMessage(number, self._clock.now(), channel, direction, size_bytes, text)
        self.entries.add(entry, text)


class Tap:
    """A link's hook into its device's trace. Check `on` first: that is all it costs when off."""

    def __init__(self, channel: Channel = "ocpp") -> None:
        self.on = False
        self._channel: Channel = channel
        self._trace: TraceBuffer | None = None

    def feed(self, trace: TraceBuffer | None) -> None:
        self.on, self._trace = trace is not None, trace

    def record(self, direction: Direction, data: bytes) -> None:
        """Add one OCPP message, as it is on the wire, to its device's trace."""
        if self._trace:
            self._trace.add_frame(self._channel, direction, data)

    def record_registers(self, direction: Direction, summary: str, data: bytes = b"") -> None:
        """Add one Modbus request or answer: what it is, and the registers that it carries."""
        if self._trace:
            self._trace.add_registers(direction, summary, data)


class Traces:
    """The traces of a station's devices, which outlive connections and reloads.

    A trace that has ended can be read until a new one needs its room.
    """

    def __init__(self, masker: Masker | None = None) -> None:
        self.masker = masker or Masker()
        self._taps: dict[str, dict[Channel, Tap]] = {}
        self._traces: dict[str, TraceBuffer] = {}

    def tap(self, device: str, channel: Channel) -> Tap:
        tap = self._taps.setdefault(device, {}).setdefault(channel, Tap(channel))
        self._connect(device)
        return tap

    def get(self, device: str) -> TraceBuffer | None:
        return self._traces.get(device)

    def all(self) -> list[TraceBuffer]:
        return list(self._traces.values())

    def start(self, device: str, span_s: float, clock: Clock) -> TraceBuffer:
        """Trace a device for `span_s` from now. What its trace holds already is kept."""
        if device not in self._traces:
            self._make_room()
        trace = self._traces.pop(device, None) or TraceBuffer(device, self.masker, clock)
        self._traces[device] = trace
        if trace.timer:
            trace.timer.cancel()
        trace.timer = asyncio.get_running_loop().call_later(span_s, self.stop, device, clock)
        trace.until_s = clock.now() + span_s
        self._connect(device)
        log.info("%s: traced for %g minutes", device, span_s / 60)
        return trace

    def stop(self, device: str, clock: Clock) -> None:
        if (trace := self.get(device)) and trace.timer:
            trace.timer.cancel()
            trace.timer, trace.until_s = None, clock.now()
            self._connect(device)
            log.info("%s: no longer traced", device)

    def _connect(self, device: str) -> None:
        trace = self.get(device)
        for tap in self._taps.get(device, {}).values():
            tap.feed(trace if trace and trace.timer else None)

    def _make_room(self) -> None:
        if len(self._traces) >= MAX_TRACES:
            ended = [trace.device for trace in self.all() if not trace.timer]
            if not ended:
                raise TooManyTraces
            del self._traces[ended[0]]
