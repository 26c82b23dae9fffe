"""An event loop whose time jumps ahead whenever nothing is left to do.

The sockets are real. The loop counts the bytes on every connection that has both ends on it, and
moves time on only when all have been read and answered, so a slow machine changes nothing but the
wait. Threads and other processes are not waited for: give those a `speed` or an ordinary loop.
"""

import asyncio
import itertools
import selectors
import socket
import time
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, TypeVar

_T = TypeVar("_T")
_Events = list[tuple[selectors.SelectorKey, int]]

_PATIENCE_S = 10.0
# asyncio asks for 256 KiB, a buffer that the allocator maps and unmaps anew for every read.
_LARGEST_READ = 64 * 1024


class _BytesInFlight:
    """Tracks the bytes and connections that one loop's sockets have yet to receive."""

    def __init__(self) -> None:
        self.listening_ports: set[int] = set()
        self.connecting: set[int] = set()
        self.unpaired: dict[tuple[Any, Any], _CountingSocket] = {}
        self.owed: set[_CountingSocket] = set()

    def add(self, end: "_CountingSocket") -> None:
        here, there = end.route
        if other := self.unpaired.pop((there, here), None):
            end.other, other.other = other, end
            self.update(end)
        else:
            self.unpaired[here, there] = end

    def remove(self, end: "_CountingSocket") -> None:
        self.update(end)
        self.update(end.other)
        if end.other is None:
            self.unpaired.pop(end.route, None)

    def awaits_accept(self) -> bool:
        return any(there[1] in self.listening_ports for _, there in self.unpaired)

    def update(self, end: "_CountingSocket | None") -> None:
        if end is None or end.other is None:
            return
        if not end.deaf and (end.other.sent > end.received or end.other.mute):
            self.owed.add(end)
        else:
            self.owed.discard(end)


class _CountingSocket(socket.socket):
    """One end of a connection, counting what passes."""

    def __init__(self, sock: socket.socket, traffic: _BytesInFlight) -> None:
        route = sock.getsockname(), sock.getpeername()
        super().__init__(sock.family, sock.type, sock.proto, sock.detach())
        self.setblocking(False)
        self.route, self._traffic = route, traffic
        self.other: _CountingSocket | None = None
        self.sent = self.received = 0
        self.mute = self.deaf = False
        traffic.add(self)

    def send(self, *args: Any) -> int:
        return self._wrote(super().send(*args))

    def sendmsg(self, *args: Any) -> int:
        return self._wrote(super().sendmsg(*args))

    def recv(self, size: int, *args: Any) -> bytes:
        data = super().recv(min(size, _LARGEST_READ), *args)
        self._read(len(data))
        return data

    def recv_into(self, *args: Any, **kwargs: Any) -> int:
        return self._read(super().recv_into(*args, **kwargs))

    def shutdown(self, how: int) -> None:
        super().shutdown(how)
        self.mute |= how != socket.SHUT_RD
        self._traffic.update(self.other)

    def close(self) -> None:
        super().close()
        self.mute = self.deaf = True
        self._traffic.remove(self)

    def _wrote(self, count: int) -> int:
        self.sent += count
        self._traffic.update(self.other)
        return count

    def _read(self, count: int) -> int:
        self.received += count
        self.deaf |= count == 0
        self._traffic.update(self)
        return count


class _SteppingSelector(selectors.DefaultSelector):
    """A selector that advances time instead of waiting, once no bytes are in flight."""

    def __init__(self, traffic: _BytesInFlight, speed: float | None) -> None:
        super().__init__()
        self.now_s = 0.0
        self._traffic, self._speed = traffic, speed
        self._due_real_s = time.monotonic()
        self._serials = itertools.count()
        self._order: dict[int, int] = {}

    def register(self, fileobj: Any, events: int, data: Any = None) -> selectors.SelectorKey:
        key = super().register(fileobj, events, data)
        self._order[key.fd] = next(self._serials)
        return key

    def select(self, timeout: float | None = None) -> _Events:
        events = self._arrived(idle=timeout != 0)
        if not events and timeout != 0:
            events = super().select(None) if timeout is None else self._pass(timeout)
        # The kernel's order varies from run to run; this one does not.
        if len(events) > 1:
            events.sort(key=lambda event: self._order[event[0].fd])
        return events

    def _arrived(self, *, idle: bool) -> _Events:
        deadline_s = time.monotonic() + _PATIENCE_S
        while True:
            events = super().select(0)
            if not self._awaits(events, idle=idle):
                return events
            if time.monotonic() > deadline_s:
                self._traffic.owed.clear()
                self._traffic.unpaired.clear()
                return events
            time.sleep(0.0001)

    def _awaits(self, events: _Events, *, idle: bool) -> bool:
        traffic = self._traffic
        if idle and not events and traffic.awaits_accept():
            return True
        if not traffic.owed and not traffic.connecting:
            return False
        ready = {key.fd for key, _ in events}
        return self._any_watched(
            {end.fileno() for end in traffic.owed} - ready, selectors.EVENT_READ
        ) or self._any_watched(traffic.connecting - ready, selectors.EVENT_WRITE)

    def _any_watched(self, fds: Iterable[int], event: int) -> bool:
        keys = (self.get_map().get(fd) for fd in fds)
        return any(key and key.events & event for key in keys)

    def _pass(self, span_s: float) -> _Events:
        if self._speed:
            due_real_s = self._due_real_s + span_s / self._speed
            wait_s = due_real_s - time.monotonic()
            # Shorter waits add up first: a selector cannot keep them.
            if wait_s > 0.005 and (events := super().select(wait_s)):
                return events
            self._due_real_s = max(due_real_s, time.monotonic() - 1)
        self.now_s += span_s
        return []


class FastLoop(asyncio.SelectorEventLoop):
    """An event loop on virtual time, which starts at 0.

    It runs as fast as it can, or at most `speed` times as fast as real time.
    """

    def __init__(self, speed: float | None = None) -> None:
        self._traffic = _BytesInFlight()
        self._stepper = _SteppingSelector(self._traffic, speed)
        super().__init__(self._stepper)
        # After months, a float no longer tells nanoseconds apart, and timers would never be due.
        self._clock_resolution = 1e-6

    def time(self) -> float:
        return self._stepper.now_s

    def run_in_executor(
        self, executor: object, func: Callable[..., _T], *args: object
    ) -> asyncio.Future[_T]:
        """Run work meant for a thread at once, so that it takes no virtual time."""
        future = self.create_future()
        try:
            future.set_result(func(*args))
        except Exception as error:
            future.set_exception(error)
        return future

    async def create_server(self, *args: Any, **kwargs: Any) -> asyncio.Server:
        server = await super().create_server(*args, **kwargs)
        self._traffic.listening_ports.update(sock.getsockname()[1] for sock in server.sockets)
        return server

    async def sock_connect(self, sock: socket.socket, address: Any) -> None:
        fd = sock.fileno()
        self._traffic.connecting.add(fd)
        try:
            await super().sock_connect(sock, address)
        finally:
            self._traffic.connecting.discard(fd)

    # asyncio's two hooks for subclasses: every TCP connection passes one of them.
    def _make_socket_transport(self, sock: socket.socket, *args: Any, **kwargs: Any) -> Any:
        return super()._make_socket_transport(self._counted(sock), *args, **kwargs)  # type: ignore[misc]

    def _make_ssl_transport(self, sock: socket.socket, *args: Any, **kwargs: Any) -> Any:
        return super()._make_ssl_transport(self._counted(sock), *args, **kwargs)  # type: ignore[misc]

    def _counted(self, sock: socket.socket) -> socket.socket:
        if sock.family not in (socket.AF_INET, socket.AF_INET6):
            return sock
        try:
            return _CountingSocket(sock, self._traffic)
        except OSError:  # The peer has hung up already.
            return sock


def run_fast(main: Coroutine[Any, Any, _T], speed: float | None = None) -> _T:
    """Like `asyncio.run`, on a `FastLoop`."""
    with asyncio.Runner(loop_factory=lambda: FastLoop(speed)) as runner:
        return runner.run(main)
