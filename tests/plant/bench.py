"""A Modbus server whose registers and misbehaviour a test sets, and devices to put on it."""

import asyncio
import json
import struct
from contextlib import asynccontextmanager, suppress
from functools import cache
from importlib.resources import files

from pymodbus.framer import FramerRTU

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.plant.device import PlantContext
from edgectl.plant.plant import Plant
from edgectl.plant.poller import DevicePoller
from edgectl.settings.modbus import ModbusUrl
from edgectl.settings.plant import BatterySettings, GeneratorSettings, MeterSettings

HORIZON_S = 300.0


def now():
    return asyncio.get_running_loop().time()


def words(format, *values):
    data = struct.pack(">" + format, *values)
    return list(struct.unpack(f">{len(data) // 2}H", data))


class Registers:
    """One unit. Hooks may change the registers before a request and after a write."""

    def __init__(self, content=()):
        self.content = dict(content)
        self.reads, self.writes = [], []
        self.max_count, self.delay_s, self.silent = 125, 0.0, False
        self.before_request = self.after_write = lambda *_: None
        self.refuses = lambda address, values: False
        self.functions, self.wrong_function, self.wrong_address = {3, 4, 6, 16}, 1, 2

    def put(self, address, values):
        self.content.update(enumerate(values, address))

    def get(self, address, format):
        span = range(address, address + struct.calcsize(">" + format) // 2)
        return struct.unpack(">" + format, b"".join(self.content[at].to_bytes(2) for at in span))[0]

    def written(self, address):
        return [at for at, start, values in self.writes if start <= address < start + len(values)]

    def answer(self, request):
        self.before_request()
        function, address, count = struct.unpack_from(">BHH", request)
        if function not in self.functions:
            return bytes([function | 0x80, self.wrong_function])
        values = {6: [count], 16: words(f"{len(request[6:])}s", request[6:])}.get(function)
        span = range(address, address + (len(values) if values else count))
        if len(span) > self.max_count or any(at not in self.content for at in span):
            return bytes([function | 0x80, self.wrong_address])
        if values is None:
            self.reads.append((function, address, count))
            return bytes([function, 2 * count]) + b"".join(
                self.content[at].to_bytes(2) for at in span
            )
        if self.refuses(address, values):
            return bytes([function | 0x80, 3])
        self.writes.append((now(), address, values))
        self.put(address, values)
        self.after_write(span)
        return request[:5]


_POINT_FORMATS = {
    "int16": ("h", -(2**15)), "sunssf": ("h", -(2**15)), "pad": ("h", -(2**15)),
    "int32": ("i", -(2**31)), "acc32": ("I", 0), "float32": ("f", float("nan")),
}  # fmt: skip


@cache
def _definition(id):
    """The SunSpec Alliance's own, so that no offset in a test comes from the code under test."""
    text = (files("sunspec2") / "models" / "json" / f"model_{id}.json").read_text()
    return json.loads(text)["group"]["points"]


class SunSpec(Registers):
    """A chain of models, with raw values by point name. All other points are not implemented."""

    def __init__(self, *models, base=40000):
        super().__init__(enumerate(words("4s", b"SunS"), base))
        self.places, address = {}, base + 2
        for id, values in ((1, {"Mn": "Bench", "Md": "B1"}), *models):
            start = address
            for point in _definition(id):
                size = point["size"]
                unsigned = ({1: "H", 2: "I", 4: "Q"}.get(size), 2 ** (16 * size) - 1)
                format, missing = _POINT_FORMATS.get(point["type"], unsigned)
                if point["type"] == "string":
                    format, missing = f"{2 * size}s", b""
                self.places[id, point["name"]] = address, format
                self[id, point["name"]] = values.get(point["name"], missing)
                address += size
            self.put(start, [id, address - start - 2])
        self.put(address, [0xFFFF, 0])

    def __getitem__(self, key):
        return self.get(*self.places[key])

    def __setitem__(self, key, value):
        address, format = self.places[key]
        self.put(address, words(format, value.encode() if isinstance(value, str) else value))

    def address(self, id, name):
        return self.places[id, name][0]

    def set_modules(self, modules):
        """Give model 160, which must be the last, a DC module for each (name, watts)."""
        start = self.address(160, "ID")
        self.put(start + 1, [8 + 20 * len(modules)])
        for n, (name, watts) in enumerate(modules):
            self.put(start + 10 + 20 * n, words("H16s4xH16x", n + 1, name.encode(), watts))
        self.put(start + 10 + 20 * len(modules), [0xFFFF, 0])


class Storage(SunSpec):
    """A 100 kW battery with model 704, which gives what it is told until its timer ends."""

    def __init__(self, **controls):
        defaults = {
            "WSetEna": 0, "WSetMod": 0, "WSet": 0, "WSetRvrt": 7, "WSetEnaRvrt": 0,
            "WSetRvrtTms": 0, "WSet_SF": 0,
        }  # fmt: skip
        super().__init__(
            (701, {"W": 0, "W_SF": 1}),
            (704, defaults | controls),
            (713, {"SoC": 500, "Pct_SF": -1}),
        )
        self.commanded_s = 0.0
        self.response = lambda kw: kw
        self.before_request, self.after_write = self._update, self._restart_timer

    @property
    def timer_is_over(self):
        return 0 < self[704, "WSetRvrtTms"] < now() - self.commanded_s

    @property
    def kw(self):
        watts = self[704, "WSetRvrt" if self.timer_is_over else "WSet"]
        return self.response(watts / 1000 if self[704, "WSetEna"] == 1 else 0.0)

    def _update(self):
        self[701, "W"] = round(self.kw * 100)

    def _restart_timer(self, span):
        if {self.address(704, "WSetEna"), self.address(704, "WSet")} & set(span):
            self.commanded_s = now()


def from_image(registers):
    """A unit that holds runs of registers, keyed by their first address."""
    device = Registers()
    for address, values in registers.items():
        device.put(int(address), values)
    return device


def meter(watts=5000, **points):
    return SunSpec((203, {"W": watts, "W_SF": 0, **points}))


class Server:
    """Modbus TCP, or RTU frames over TCP. A unit that it does not have stays silent."""

    def __init__(self, units, rtu=False):
        self.units = units if isinstance(units, dict) else {1: units}
        self.rtu, self.port, self.warm_up_s = rtu, 0, 0.0
        self.accepted_s, self.clients, self.most_clients = [], set(), 0

    @property
    def url(self):
        return ModbusUrl.parse(f"{'rtu+tcp' if self.rtu else 'tcp'}://127.0.0.1:{self.port}")

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        await self.hang_up()

    async def hang_up(self):
        for client in list(self.clients):
            client.close()
        await asyncio.sleep(0.01)

    async def _serve(self, reader, writer):
        self.accepted_s.append(opened_s := now())
        self.clients.add(writer)
        self.most_clients = max(self.most_clients, len(self.clients))
        with suppress(ConnectionError):
            while frame := await reader.read(300):
                if now() - opened_s >= self.warm_up_s:
                    self.respond(frame, lambda data: writer.is_closing() or writer.write(data))
        self.clients.discard(writer)
        writer.close()

    def respond(self, frame, send):
        id, request = (frame[0], frame[1:-2]) if self.rtu else (frame[6], frame[7:])
        if (unit := self.units.get(id)) is None or unit.silent:
            return
        reply = bytes([id]) + unit.answer(request)
        if self.rtu:
            reply += FramerRTU.compute_CRC(reply).to_bytes(2)
        else:
            reply = frame[:4] + len(reply).to_bytes(2) + reply
        asyncio.get_running_loop().call_later(unit.delay_s, send, reply)


def battery_at(server, **settings):
    return BatterySettings(modbus=server.url, **{"capacity_kwh": 200, "max_kw": 100, **settings})


def wind_at(server, **settings):
    return GeneratorSettings(
        id="wind", kind="wind", modbus=server.url, **{"rated_kw": 30, **settings}
    )


def meter_at(server, **settings):
    return MeterSettings(modbus=server.url, **settings)


@asynccontextmanager
async def running(
    battery=None, wind=None, grid=None, period_s=1.0, site_kw=100, restarted=False, memory=None
):
    """A plant, with `alerts()` giving the active messages by kind, and the times of `changes`."""
    clock, changes = Clock.starting_at(1.7e9), []
    alerts = Alerts(clock)
    poller = DevicePoller(alerts)
    context = PlantContext(
        poller.links,
        period_s,
        clock,
        alerts,
        lambda: changes.append(now()),
        restarted=restarted,
        memory=memory,
    )
    plant = Plant(poller, context)
    plant.battery = battery and plant.add_battery(battery, HORIZON_S)
    plant.wind = wind and plant.add_generator(wind)
    plant.grid = grid and plant.add_meter("grid meter", grid, site_kw)
    plant.alerts = lambda: {alert.kind: alert.message for alert in alerts.active()}
    plant.changes, plant.alert_list = changes, alerts.active
    task = asyncio.create_task(plant.run())
    try:
        await plant.first_readings(30)
        yield plant
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def hold(order, value, for_s):
    """Repeats an order each second, as the guard does."""
    for _ in range(for_s):
        order(value)
        await asyncio.sleep(1)
