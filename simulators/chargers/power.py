"""A charger's power supply and reboots."""

import asyncio
from collections.abc import Callable

from simulators.chargers.configuration import BEFORE_BOOT, ConfigurationKeys
from simulators.faults import ActiveFaults, Fault
from simulators.specs import ChargerSpec
from simulators.timeline import SiteTimeline

_REBOOT_S = 20.0
_POWER_LOSS = "PowerLoss"


class PowerSupply:
    """Says whether a charger can talk and whether it can charge.

    `on_down` gets the reason why transactions end, or None if only the communication restarts.
    """

    def __init__(
        self,
        spec: ChargerSpec,
        timeline: SiteTimeline,
        faults: ActiveFaults,
        config: ConfigurationKeys,
        *,
        on_down: Callable[[str | None], None],
        on_up: Callable[[], None],
    ) -> None:
        self.can_talk = asyncio.Event()
        self.can_talk.set()
        self._spec, self._timeline, self._faults, self._config = spec, timeline, faults, config
        self._on_down, self._on_up = on_down, on_up
        self._powered = True
        self._ever_accepted = self._accepted = False
        self._reason = _POWER_LOSS
        faults.listeners.append(self._follow_faults)

    @property
    def in_service(self) -> bool:
        """Nothing charges until a controller has accepted it once; if so set, after each reboot."""
        waits = not self._accepted and self._config.writable.get(BEFORE_BOOT) == "false"
        return self._ever_accepted and self._powered and not waits

    def accept(self) -> None:
        self._ever_accepted = self._accepted = True

    def reboot(self, reason: str) -> None:
        """Reboot in a second from now, which leaves time to answer the request for it."""
        outage = Fault("reboot", self._spec.id)

        def go_down() -> None:
            self._reason = reason
            self._faults.begin(outage)
            self._timeline.later(_REBOOT_S, self._faults.end, outage)

        self._timeline.later(1, go_down)

    def _follow_faults(self) -> None:
        if self._faults.has("reboot") and self.can_talk.is_set():
            self._go_down()
        elif not self._faults.has("reboot") and not self.can_talk.is_set():
            self._powered = True
            self.can_talk.set()
            self._on_up()

    def _go_down(self) -> None:
        self.can_talk.clear()
        reason, self._reason = self._reason, _POWER_LOSS
        if reason == _POWER_LOSS and "boots-mid-transaction" in self._spec.quirks:
            self._on_down(None)
        else:
            self._powered = self._accepted = False
            self._on_down(reason)
