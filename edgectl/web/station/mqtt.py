"""The station on an MQTT broker: its state, Home Assistant's discovery, and commands."""

import asyncio
import logging
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import aiomqtt
import msgspec

from edgectl.alerts import Alerts
from edgectl.chargers.outlet import OutletKey
from edgectl.settings.mqtt import MqttSettings
from edgectl.station.station import Station
from edgectl.station.status import Mode
from edgectl.tasks import Wake, end_if_cancelled, running
from edgectl.text import quoted
from edgectl.web.api import decode, encode
from edgectl.web.problem import HttpError
from edgectl.web.rate_limiter import RateLimiter
from edgectl.web.station.controls import DemandBody, StationControls
from edgectl.web.station.grid_operator import SignalBody, order_signal
from edgectl.web.station.home_assistant import UNRECORDED, announcements, platforms, removal
from edgectl.web.station.status import status_of
from edgectl.web.station.topics import Topics

log = logging.getLogger(__name__)

ANSWER_S = 5.0
FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 60.0
MAX_COMMAND_BYTES = 1024
COMMANDS_PER_MINUTE = 30
"""For each outlet, and each of the grid operator's signals."""

_RETAINED_KEY = "mqtt/retained"
"""The retained topics, each with the components that it has announced."""
_BY = "an MQTT client"


class _AttachedStation:
    """A station with its controls and its topics."""

    def __init__(self, prefix: str, station: Station, controls: StationControls) -> None:
        self.station, self.controls = station, controls
        self.topics = Topics(prefix, station.settings)
        self.keys = {topic: key for key, topic in self.topics.outlets.items()}


class MqttBridge:
    """Publishes a station's status to a broker, takes commands from it, and reconnects.

    At a reload it stays connected, and commands wait until the next station is `attached`.
    """

    def __init__(self, settings: MqttSettings, alerts: Alerts) -> None:
        self._settings, self._alerts = settings, alerts
        self._attached: _AttachedStation | None = None
        self._announced: _AttachedStation | None = None
        self._commands = RateLimiter(COMMANDS_PER_MINUTE / 60, COMMANDS_PER_MINUTE)
        self._subscribed: set[str] = set()
        self._sent: dict[str, bytes] = {}
        self._wake, self._has_station = Wake(), asyncio.Event()
        self._retry_s = FIRST_RETRY_S

    @contextmanager
    def attached(self, station: Station, controls: StationControls) -> Iterator[None]:
        self._attached = _AttachedStation(self._settings.prefix, station, controls)
        self._has_station.set()
        self._wake.set()
        try:
            yield
        finally:
            self._attached = self._announced = None
            self._has_station.clear()

    async def run(self) -> None:
        while True:
            try:
                client, availability = self._client(await self._current())
                async with client:
                    await self._serve(client, availability)
            except (aiomqtt.MqttError, OSError, UnicodeError) as error:
                words = f"no link to the broker at {self._settings.broker}: {error}"
                self._alerts.report("mqtt", "link", words)
            # aiomqtt loses a cancellation that comes together with an answer, or before an error.
            end_if_cancelled()
            await asyncio.sleep(self._retry_s)
            self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)

    async def _current(self) -> _AttachedStation:
        while self._attached is None:
            await self._has_station.wait()
        return self._attached

    def _client(self, current: _AttachedStation) -> tuple[aiomqtt.Client, str]:
        """A client, and the topic of its will. Neither keeps the station, which a reload ends."""
        settings, availability = self._settings, current.topics.availability
        client = aiomqtt.Client(
            settings.broker.host,
            settings.broker.port,
            identifier=f"edgectl-{current.station.settings.id}",
            username=settings.username,
            password=settings.password.reveal() if settings.password else None,
            tls_context=ssl.create_default_context(cafile=settings.ca_file)
            if settings.tls
            else None,
            will=aiomqtt.Will(availability, "offline", qos=1, retain=True),
            max_queued_incoming_messages=2 * len(current.keys) + 100,
            timeout=ANSWER_S,
        )
        return client, availability

    async def _serve(self, client: aiomqtt.Client, availability: str) -> None:
        self._announced, self._subscribed, self._sent = None, set(), {}
        await self._publish(client)
        await client.publish(availability, "online", qos=1, retain=True)
        self._alerts.clear("mqtt", "link")
        log.debug("connected to the broker at %s", self._settings.broker)
        self._retry_s = FIRST_RETRY_S
        try:
            async with running(self._keep_publishing(client)):
                await self._listen(client)
        finally:
            # An orderly disconnect withdraws the will.
            with suppress(aiomqtt.MqttError):
                await client.publish(availability, "offline", retain=True)

    async def _publish(self, client: aiomqtt.Client) -> None:
        """Publish what has changed, and first announce a station that is new to this connection."""
        while (current := await self._current()) is not self._announced:
            self._announced = current
            await self._subscribe(client, current.topics)
            await self._announce(client, current)
        await self._publish_changes(client, current)

    async def _subscribe(self, client: aiomqtt.Client, topics: Topics) -> None:
        wanted = {topics.commands, *topics.signals} if self._settings.commands else set()
        for topic in sorted(self._subscribed - wanted):
            await client.unsubscribe(topic)
        for topic in sorted(wanted - self._subscribed):
            await client.subscribe(topic, qos=1)
        self._subscribed = wanted

    async def _announce(self, client: aiomqtt.Client, current: _AttachedStation) -> None:
        """Announce the devices, and take back what an earlier station file left on the broker."""
        settings, journal, topics = self._settings, current.station.journal, current.topics
        devices = {}
        if settings.discovery:
            devices = announcements(current.station.settings, settings, topics)
        retained: dict[str, dict[str, str]] = {topic: {} for topic in topics.retained()}
        retained |= {topic: platforms(device) for topic, device in devices.items()}
        before = journal.memory.get(_RETAINED_KEY, dict[str, dict[str, str]])
        if before is None:
            before = dict.fromkeys(journal.memory.get(_RETAINED_KEY, list[str]) or (), UNRECORDED)
        for topic in sorted(before.keys() - retained.keys()):
            await client.publish(topic, qos=1, retain=True)
            self._sent.pop(topic, None)
        for topic, device in devices.items():
            if removing := removal(device, before.get(topic, {})):
                await client.publish(topic, encode(removing), qos=1, retain=True)
        # Between the two, so that a crash forgets neither what is to go nor what has come.
        journal.memory.set(_RETAINED_KEY, retained)
        await journal.commit()
        for topic, device in devices.items():
            await client.publish(topic, encode(device), retain=True)

    async def _keep_publishing(self, client: aiomqtt.Client) -> None:
        while True:
            end_if_cancelled()
            await self._wake.within(self._settings.interval_seconds)
            await self._publish(client)

    async def _publish_changes(self, client: aiomqtt.Client, current: _AttachedStation) -> None:
        status = status_of(current.station)
        site = msgspec.structs.asdict(status)
        for listed in ("outlets", "chargers", "refused", "refused_tags"):
            del site[listed]
        states: dict[str, object] = {current.topics.state: site}
        for outlet in status.outlets:
            # An outlet that the station file lacks has no topic.
            if topic := current.topics.outlets.get(OutletKey(outlet.charger, outlet.outlet)):
                states[f"{topic}/state"] = outlet
        for topics, members in (
            (current.topics.generators, status.generators),
            (current.topics.batteries, status.batteries),
            (current.topics.circuits, status.circuits),
        ):
            states |= {topics[each.id]: each for each in members if each.id in topics}
        for topic, state in states.items():
            if self._sent.get(topic) != (payload := encode(state)):
                await client.publish(topic, payload, retain=True)
                self._sent[topic] = payload
                log.debug("published %d bytes on %s", len(payload), topic)

    async def _listen(self, client: aiomqtt.Client) -> None:
        end_if_cancelled()
        async for message in client.messages:
            try:
                # A retained command is an old one, and would hit whoever charges there now.
                if message.retain:
                    raise HttpError(409, "It was retained.")
                await self._take(await self._current(), message.topic.value, message.payload)
            except HttpError as refusal:
                if refusal.status != 429:
                    where = quoted(message.topic.value, 200)
                    log.warning(
                        "the command on %s is refused: %s", where, quoted(refusal.detail, 200)
                    )
            self._wake.set()

    async def _take(self, current: _AttachedStation, topic: str, payload: bytes) -> None:
        outlet, _, command = topic.rpartition("/set/")
        if (target := current.topics.signals.get(topic) or current.keys.get(outlet)) is None:
            raise HttpError(404, "There is no such outlet.")
        self._commands.spend(target)
        if len(payload) > MAX_COMMAND_BYTES:
            raise HttpError(413, f"It is longer than {MAX_COMMAND_BYTES} bytes.")
        if isinstance(target, str):
            body = decode(payload, SignalBody)
            await order_signal(current.station, _BY, target, body, may_be_replayed=True)
        else:
            await _run_command(current.controls, target, command, payload)


async def _run_command(
    controls: StationControls, key: OutletKey, command: str, payload: bytes
) -> None:
    word = payload.decode(errors="replace").strip().strip('"').lower()
    if command == "mode" and word in list(Mode):
        await controls.set_mode(_BY, key, Mode(word), None)
    elif command == "demand":
        await controls.state_demand(_BY, key, decode(payload, DemandBody))
    elif command == "stop":
        await controls.stop(_BY, key, None)
    else:
        raise HttpError(422, "The commands are mode (auto, boost or pause), demand and stop.")
