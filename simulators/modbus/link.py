"""Serves Modbus units on a TCP port, with either framing, or on a pseudo-terminal."""

import asyncio
import errno
import os
import tty
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import ExitStack, asynccontextmanager, suppress
from pathlib import Path
from typing import cast
from urllib.parse import urlsplit

from simulators.modbus.framing import answer, refusal, take_rtu, take_tcp
from simulators.modbus.unit import NO_SUCH_UNIT, SimulatedUnit
from simulators.pipe import Pipe
from simulators.quirks import DeviceQuirk
from simulators.timeline import SiteTimeline

_DEFAULT_PORT = 502
_READY_AFTER_S = 1.0
_FRAME_GAP_S = 0.5


class ModbusServer:
    """One address, and the units that answer at it."""

    def __init__(self, url: str, timeline: SiteTimeline) -> None:
        self.url, self.timeline = url, timeline
        self.address = urlsplit(url)
        if self.address.scheme not in ("tcp", "rtu+tcp", "rtu"):
            raise ValueError(f"{url!r} starts with none of tcp://, rtu+tcp:// and rtu://")
        self.units: dict[int, SimulatedUnit] = {}
        self.quirks: set[DeviceQuirk] = set()
        self.clients: set[_RequestHandler] = set()

    def attach(self, units: Mapping[int, SimulatedUnit], quirks: Collection[DeviceQuirk]) -> None:
        if taken := self.units.keys() & units.keys():
            raise ValueError(f"two devices are unit {min(taken)} at {self.url}")
        self.units |= units
        self.quirks |= set(quirks)
        for unit in units.values():
            unit.faults.listeners.append(self._follow_faults)

    @property
    def down(self) -> bool:
        """Whether all its units are off. One that is off among working ones is only silent."""
        return all(unit.faults.has("drop", "reboot") for unit in self.units.values())

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        """Listen, and set `url` to the actual address."""
        with ExitStack() as cleanup:
            if self.address.scheme == "rtu":
                self._open_terminal(cleanup)
            else:
                await self._listen(cleanup)
            yield

    async def _listen(self, cleanup: ExitStack) -> None:
        host, port = self.address.hostname or "127.0.0.1", self.address.port
        server = await asyncio.get_running_loop().create_server(
            lambda: _TcpProtocol(self), host, _DEFAULT_PORT if port is None else port
        )
        cleanup.callback(self._hang_up)
        cleanup.callback(server.close)
        host = f"[{host}]" if ":" in host else host
        self.url = f"{self.address.scheme}://{host}:{server.sockets[0].getsockname()[1]}"

    def _open_terminal(self, cleanup: ExitStack) -> None:
        # The client's end stays open here too, or ours would fail each time a client left.
        ours, theirs = os.openpty()
        cleanup.callback(os.close, ours)
        cleanup.callback(os.close, theirs)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        path = Path(os.ttyname(theirs))
        if self.address.path:
            path = _link_to(path, Path(self.address.path), cleanup)

        def write(data: bytes) -> None:
            with suppress(BlockingIOError):
                os.write(ours, data)

        client, loop = _RequestHandler(self, write, lambda: None), asyncio.get_running_loop()
        self.clients.add(client)
        loop.add_reader(ours, lambda: client.receive(os.read(ours, 4096)))
        cleanup.callback(loop.remove_reader, ours)
        self.url = f"rtu://{path}"

    def _hang_up(self) -> None:
        for client in list(self.clients):
            client.hang_up()

    def _follow_faults(self) -> None:
        if self.down:
            self._hang_up()
        for client in self.clients:
            client.flush()


def _link_to(terminal: Path, path: Path, cleanup: ExitStack) -> Path:
    """Make `path` a symlink to the terminal, replacing only what a killed run left there."""
    if path.is_symlink() and (not path.exists() or path.resolve() == terminal):
        path.unlink()
    if path.exists():
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(path))
    path.symlink_to(terminal)
    cleanup.callback(path.unlink, missing_ok=True)
    return path


class _RequestHandler:
    """Answers one client's requests. As at a gateway, frames are lost while a link is cut."""

    def __init__(
        self, link: ModbusServer, write: Callable[[bytes], None], hang_up: Callable[[], None]
    ) -> None:
        self._link, self._write, self.hang_up = link, write, hang_up
        self._tcp = link.address.scheme == "tcp"
        self._buffer = bytearray()
        self._opened_s = self._received_s = link.timeline.elapsed_s
        self._pipes = {unit_id: self._pipes_of(unit) for unit_id, unit in link.units.items()}

    def receive(self, data: bytes) -> None:
        now_s = self._link.timeline.elapsed_s
        if not self._tcp and now_s - self._received_s > _FRAME_GAP_S:
            self._buffer.clear()
        self._received_s = now_s
        if "delay-after-connect" in self._link.quirks and now_s < self._opened_s + _READY_AFTER_S:
            return
        self._buffer += data
        while request := (take_tcp if self._tcp else take_rtu)(self._buffer):
            unit_id, pdu, framed = request
            if unit := self._link.units.get(unit_id):
                if not unit.faults.has("drop", "reboot", "silence", "deaf"):
                    self._pipes[unit_id][0].put(self._serve, unit_id, pdu, framed)
            elif self._tcp:
                self._write(framed(refusal(pdu, NO_SUCH_UNIT)))

    def flush(self) -> None:
        for inbound, outbound in self._pipes.values():
            inbound.flush()
            outbound.flush()

    def _serve(self, unit_id: int, pdu: bytes, framed: Callable[[bytes], bytes]) -> None:
        unit = self._link.units[unit_id]
        if unit.faults.has("reboot"):
            return
        reply = framed(answer(unit, pdu))
        if not unit.faults.has("mute"):
            self._pipes[unit_id][1].put(self._write, reply)

    def _pipes_of(self, unit: SimulatedUnit) -> tuple[Pipe, Pipe]:
        timeline, faults = self._link.timeline, unit.faults
        return (
            Pipe(timeline, lambda: faults.value("slow")),
            Pipe(timeline, lambda: faults.value("slow") + faults.value("late")),
        )


class _TcpProtocol(asyncio.Protocol):
    def __init__(self, link: ModbusServer) -> None:
        self._link = link

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        link, self._transport = self._link, cast(asyncio.Transport, transport)
        self._client = _RequestHandler(link, self._write, self._transport.abort)
        if link.down or ("single-connection" in link.quirks and link.clients):
            self._transport.abort()
        else:
            link.clients.add(self._client)

    def data_received(self, data: bytes) -> None:
        self._client.receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._link.clients.discard(self._client)

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)
