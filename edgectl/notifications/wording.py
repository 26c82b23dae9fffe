"""Puts alerts and late vehicles into events, without secrets or drivers' tags."""

import re
import uuid
from datetime import datetime

from edgectl.alerts import Alert
from edgectl.clock import iso_time
from edgectl.masking.known import MASK
from edgectl.masking.text import Masker
from edgectl.notifications.events import Event, Shortfall
from edgectl.settings.notifications import EventKind
from edgectl.settings.station import StationSettings

MAX_MESSAGE_CHARACTERS = 400

_QUOTES_THE_FILE = "settings"
"""The one source whose alerts may quote a tag or a secret: that of a file which was refused."""
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""")


def masked(masker: Masker, alert: Alert) -> Alert:
    """The alert as it may be stored and sent."""
    text = masker.text(alert.message)
    if alert.source == _QUOTES_THE_FILE:
        text = _QUOTED.sub(MASK, text)
    if len(text) > MAX_MESSAGE_CHARACTERS:
        text = text[:MAX_MESSAGE_CHARACTERS] + "…"
    return Alert(alert.source, alert.kind, text, alert.since_s)


class EventWriter:
    """Makes events with a station's names and in its time zone."""

    def __init__(self, settings: StationSettings) -> None:
        self._station, self._zone = settings.id, settings.timezone
        self._names = settings.display_names()

    def began(self, alert: Alert) -> Event:
        return self._of_alert(alert, "alert_began", alert.since_s)

    def ended(self, alert: Alert, time_s: float) -> Event:
        return self._of_alert(alert, "alert_ended", time_s)

    def late(self, late: Shortfall, time_s: float) -> Event:
        leaves = datetime.fromtimestamp(late.departure_s, self._zone)
        return Event(
            id=uuid.uuid4().hex,
            event="vehicle_late",
            time=iso_time(time_s, self._zone),
            source=late.charger,
            name=self._names.outlet(late.charger, late.outlet),
            message=f"the vehicle will lack at least {late.short_kwh:.1f} of its"
            f" {late.target_kwh:.1f} kWh when it leaves at {leaves:%H:%M}",
            outlet=late.outlet,
            session=late.session,
            departure=iso_time(late.departure_s, self._zone),
            short_kwh=round(late.short_kwh, 1),
        )

    def test(self, time_s: float) -> Event:
        return Event(
            id=uuid.uuid4().hex,
            event="test",
            time=iso_time(time_s, self._zone),
            source=self._station,
            name=self._station,
            message="this is a test of its notifications",
        )

    def _of_alert(self, alert: Alert, kind: EventKind, time_s: float) -> Event:
        return Event(
            id=uuid.uuid4().hex,
            event=kind,
            time=iso_time(time_s, self._zone),
            source=alert.source,
            name=self._names.device(alert.source),
            message=alert.message,
            alert=alert.kind,
        )
