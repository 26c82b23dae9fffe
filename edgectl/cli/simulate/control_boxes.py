"""The emulated control boxes that a station file's contacts describe."""

import math

from edgectl.cli.simulate.hybrids import address_of
from edgectl.control.restrictions import Effect
from edgectl.settings.station import StationSettings
from simulators import ContactSpec, ControlBoxSpec


def control_boxes_of(settings: StationSettings) -> tuple[ControlBoxSpec, ...]:
    limits_kw = settings.signal_limits_kw()
    effects = {each.id: each.effect for each in settings.grid_operator.signals}

    def limit_kw(signal: str, effect: Effect) -> float:
        return limits_kw[signal] if effects[signal] is effect else math.inf

    return tuple(
        ControlBoxSpec(
            id=box.name,
            modbus=address_of(box),
            unit=box.unit,
            contacts=tuple(
                ContactSpec(
                    id=signal,
                    table=contact.table,
                    address=contact.address,
                    bit=contact.bit or 0,
                    active_when_closed=contact.active == "closed",
                    consumption_kw=limit_kw(signal, Effect.CONSUMPTION),
                    feed_in_kw=limit_kw(signal, Effect.FEED_IN),
                )
                for signal, contact in box.contacts.items()
            ),
        )
        for box in settings.grid_operator.control_boxes()
    )
