"""Traces of what passes between the station and one of its devices."""

from typing import Literal, TypeAlias

Channel: TypeAlias = Literal["ocpp", "upstream", "modbus"]
Direction: TypeAlias = Literal["in", "out"]
"""As the station sees it."""


class Tap:
    """Where one link hands over what it carries. Check `on` first: that is all it costs if off."""

    def __init__(self) -> None:
        self.on = False

    def record(self, direction: Direction, data: bytes) -> None:
        """Add one message, as it is on the wire, to its device's trace."""


class Traces:
    """The traces of a station's devices. It outlives connections."""

    def __init__(self) -> None:
        self._taps: dict[tuple[str, Channel], Tap] = {}

    def tap(self, device: str, channel: Channel) -> Tap:
        return self._taps.setdefault((device, channel), Tap())
