"""The station on an MQTT broker: its state, Home Assistant's discovery, and commands."""

import asyncio
import logging
import ssl
from contextlib import suppress

import aiomqtt
import msgspec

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


class MqttBridge:
    """Publishes the station's status to a broker, takes commands from it, and reconnects."""

    def __init__(self, settings: MqttSettings, station: Station, controls: StationControls) -> None:
        self._settings, self._station, self._controls = settings, station, controls
        self._topics = Topics(settings.prefix, station.settings)
        self._keys = {topic: key for key, topic in self._topics.outlets.items()}
        self._commands = RateLimiter(COMMANDS_PER_MINUTE / 60, COMMANDS_PER_MINUTE)
        self._sent: dict[str, bytes] = {}
        self._wake = Wake()
        self._retry_s = FIRST_RETRY_S

    async def run(self) -> None:
        while True:
            try:
                async with self._client() as client:
                    await self._serve(client)
            except (aiomqtt.MqttError, OSError, UnicodeError) as error:
                words = f"no link to the broker at {self._settings.broker}: {error}"
                self._station.alerts.report("mqtt", "link", words)
            # aiomqtt loses a cancellation that comes together with an answer, or before an error.
            end_if_cancelled()
            await asyncio.sleep(self._retry_s)
            self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)

    def _client(self) -> aiomqtt.Client:
        settings = self._settings
        return aiomqtt.Client(
            settings.broker.host,
            settings.broker.port,
            identifier=f"edgectl-{self._station.settings.id}",
            username=settings.username,
            password=settings.password.reveal() if settings.password else None,
            tls_context=ssl.create_default_context(cafile=settings.ca_file)
            if settings.tls
            else None,
            will=aiomqtt.Will(self._topics.availability, "offline", qos=1, retain=True),
            max_queued_incoming_messages=2 * len(self._keys) + 100,
            timeout=ANSWER_S,
        )

    async def _serve(self, client: aiomqtt.Client) -> None:
        self._sent.clear()
        if self._settings.commands:
            for topic in (self._topics.commands, *self._topics.signals):
                await client.subscribe(topic, qos=1)
        await self._announce(client)
        await self._publish_changes(client)
        await client.publish(self._topics.availability, "online", qos=1, retain=True)
        self._station.alerts.clear("mqtt", "link")
        log.debug("connected to the broker at %s", self._settings.broker)
        self._retry_s = FIRST_RETRY_S
        try:
            async with running(self._keep_publishing(client)):
                await self._listen(client)
        finally:
            # An orderly disconnect withdraws the will.
            with suppress(aiomqtt.MqttError):
                await client.publish(self._topics.availability, "offline", retain=True)

    async def _announce(self, client: aiomqtt.Client) -> None:
        """Announce the devices, and take back what an earlier station file left on the broker."""
        settings, journal, topics = self._settings, self._station.journal, self._topics
        devices = {}
        if settings.discovery:
            devices = announcements(self._station.settings, settings, topics)
        retained: dict[str, dict[str, str]] = {topic: {} for topic in topics.retained()}
        retained |= {topic: platforms(device) for topic, device in devices.items()}
        before = journal.memory.get(_RETAINED_KEY, dict[str, dict[str, str]])
        if before is None:
            before = dict.fromkeys(journal.memory.get(_RETAINED_KEY, list[str]) or (), UNRECORDED)
        for topic in sorted(before.keys() - retained.keys()):
            await client.publish(topic, qos=1, retain=True)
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
            await self._publish_changes(client)

    async def _publish_changes(self, client: aiomqtt.Client) -> None:
        status = status_of(self._station)
        site = msgspec.structs.asdict(status)
        for listed in ("outlets", "chargers", "refused", "refused_tags"):
            del site[listed]
        states: dict[str, object] = {self._topics.state: site}
        for outlet in status.outlets:
            # An outlet that the station file lacks has no topic.
            if topic := self._topics.outlets.get(OutletKey(outlet.charger, outlet.outlet)):
                states[f"{topic}/state"] = outlet
        for topics, members in (
            (self._topics.generators, status.generators),
            (self._topics.batteries, status.batteries),
            (self._topics.circuits, status.circuits),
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
                await self._take(message.topic.value, message.payload)
            except HttpError as refusal:
                if refusal.status != 429:
                    where = quoted(message.topic.value, 200)
                    log.warning(
                        "the command on %s is refused: %s", where, quoted(refusal.detail, 200)
                    )
            self._wake.set()

    async def _take(self, topic: str, payload: bytes) -> None:
        outlet, _, command = topic.rpartition("/set/")
        if (target := self._topics.signals.get(topic) or self._keys.get(outlet)) is None:
            raise HttpError(404, "There is no such outlet.")
        self._commands.spend(target)
        if len(payload) > MAX_COMMAND_BYTES:
            raise HttpError(413, f"It is longer than {MAX_COMMAND_BYTES} bytes.")
        if isinstance(target, str):
            body = decode(payload, SignalBody)
            await order_signal(self._station, _BY, target, body, may_be_replayed=True)
        else:
            await self._run_command(target, command, payload)

    async def _run_command(self, key: OutletKey, command: str, payload: bytes) -> None:
        word = payload.decode(errors="replace").strip().strip('"').lower()
        if command == "mode" and word in list(Mode):
            await self._controls.set_mode(_BY, key, Mode(word), None)
        elif command == "demand":
            await self._controls.state_demand(_BY, key, decode(payload, DemandBody))
        elif command == "stop":
            await self._controls.stop(_BY, key, None)
        else:
            raise HttpError(422, "The commands are mode (auto, boost or pause), demand and stop.")
