"""The message bus over NATS. It only connects outwards, and reconnects for ever."""

import asyncio
import itertools
import logging
import ssl
import zlib
from collections.abc import Sequence
from contextlib import suppress

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.errors import Error as NatsError

from edgectl.alerts import Alerts
from edgectl.errors import InputError
from edgectl.network.bus import Bus
from edgectl.settings.network import NatsCluster, NatsLogin, NatsUrl
from edgectl.tasks import end_if_cancelled, supervised
from edgectl.text import quoted

PING_S = 3
"""A link that is dead in either direction is dropped after three of these."""
MAX_RETRY_S = 5.0
_CONNECT_S = 10
_MAX_QUEUED = 250_000
"""Room for a subscription and a message to each station of the largest feeder."""
_MAX_UNREAD_PER_SUBJECT = 256

# The way nats-py upgrades to TLS makes asyncio warn of this, harmlessly, at every close.
logging.getLogger("asyncio").addFilter(lambda record: "eof_received()" not in str(record.msg))


class NatsBus(Bus):
    """A bus through any one server of the cluster, or through `only` that one.

    What is sent while no server is connected is dropped: it would be out of date on arrival.
    """

    def __init__(
        self,
        cluster: NatsCluster,
        login: NatsLogin,
        name: str,
        alerts: Alerts,
        only: NatsUrl | None = None,
    ) -> None:
        super().__init__()
        self._servers: Sequence[NatsUrl] = [only] if only else cluster.servers
        self.source = str(only or "network")
        self._cluster, self._login, self._name, self._alerts = cluster, login, name, alerts
        self.read_certificates()
        self._send_queue: asyncio.Queue[tuple[str, bytes | None]] | None = None

    @property
    def connected(self) -> bool:
        return self._send_queue is not None

    def read_certificates(self) -> None:
        """Load the TLS files, for the connections to come."""
        self._tls = _tls_context(self._cluster, self._login)

    async def run(self) -> None:
        await supervised(self.source, self._keep_connected, self._alerts)

    async def _keep_connected(self) -> None:
        # The name spreads a fleet over the servers, and its retries over time.
        spread = zlib.crc32(self._name.encode())
        failures = 0
        for attempt in itertools.count(spread):
            server = self._servers[attempt % len(self._servers)]
            try:
                await self._run_connection(server)
                failures, trouble = 0, "the connection was lost"
            except (OSError, NatsError, ValueError) as error:
                failures, trouble = failures + 1, _describe(error)
            # nats-py, and `wait_for` in Python 3.11, can swallow a cancellation.
            end_if_cancelled()
            self._alerts.report(self.source, "link", f"no NATS server: {server}: {trouble}")
            if failures % len(self._servers) == 0:
                pause_s = min(MAX_RETRY_S, 0.2 + failures / len(self._servers) / 2)
                await asyncio.sleep(pause_s * (1 - spread % 100 / 200))

    async def _run_connection(self, server: NatsUrl) -> None:
        client, lost = Client(), asyncio.Event()
        try:
            async with asyncio.timeout(_CONNECT_S):
                await self._connect(client, server, lost)
            end_if_cancelled()
            sending = asyncio.create_task(self._keep_sending(client))
            sending.add_done_callback(lambda _: lost.set())
            try:
                await lost.wait()
                if sending.done() and not sending.cancelled():
                    sending.result()
            finally:
                sending.cancel()
                await asyncio.gather(sending, return_exceptions=True)
        finally:
            self._send_queue = None
            with suppress(Exception):
                await asyncio.wait_for(client.close(), 1)

    async def _connect(self, client: Client, server: NatsUrl, lost: asyncio.Event) -> None:
        async def on_close() -> None:
            lost.set()

        async def on_error(error: Exception) -> None:
            if "permissions violation" in str(error).lower():
                words = f"the server refuses this login a subject: {quoted(error, 200)}"
                self._alerts.report(self.source, "permission", words)

        password = self._login.password
        await client.connect(
            str(server),
            name=self._name,
            user=(self._login.user or self._name) if password else None,
            password=password.reveal() if password else None,
            tls=self._tls if server.tls else None,
            allow_reconnect=False,
            max_reconnect_attempts=1,
            reconnect_time_wait=0,
            connect_timeout=_CONNECT_S // 2,
            ping_interval=PING_S,
            max_outstanding_pings=2,
            closed_cb=on_close,
            error_cb=on_error,
        )
        self._alerts.clear(self.source, "link")
        self._alerts.clear(self.source, "permission")

    async def _keep_sending(self, client: Client) -> None:
        async def receive(message: Msg) -> None:
            self._deliver(message.subject, message.data)

        self._send_queue = asyncio.Queue(_MAX_QUEUED)
        for subject in self._subscriptions:
            self._subscribe(subject)
        self._connected()
        while True:
            subject, data = await self._send_queue.get()
            if data is None:
                await client.subscribe(
                    subject, cb=receive, pending_msgs_limit=_MAX_UNREAD_PER_SUBJECT
                )
            elif len(data) <= client.max_payload:
                await client.publish(subject, data)

    def _publish(self, subject: str, data: bytes | None) -> None:
        if self._send_queue is not None and not self._send_queue.full():
            self._send_queue.put_nowait((subject, data))

    def _subscribe(self, subject: str) -> None:
        self._publish(subject, None)


def service_buses(
    cluster: NatsCluster, login: NatsLogin, name: str, alerts: Alerts
) -> tuple[NatsBus, list[NatsBus]]:
    """Make a bus through any server, and one to each server for the `LeaderElection`."""
    server_buses = [NatsBus(cluster, login, name, alerts, only=each) for each in cluster.servers]
    return NatsBus(cluster, login, name, alerts), server_buses


def _tls_context(cluster: NatsCluster, login: NatsLogin) -> ssl.SSLContext | None:
    if not any(server.tls for server in cluster.servers):
        return None
    file = cluster.ca_file
    try:
        context = ssl.create_default_context(cafile=file)
        if file := login.certificate:
            context.load_cert_chain(file, login.key, password="")
    except OSError as error:
        cause = f"the certificate or its key cannot be loaded ({error.strerror})"
        remedy = "Give PEM files, and a key without a passphrase"
        raise InputError(file or "", "", cause, remedy) from None
    return context


def _describe(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "it does not answer"
    return quoted(str(error).removeprefix("nats: ").strip("'") or type(error).__name__, 160)
