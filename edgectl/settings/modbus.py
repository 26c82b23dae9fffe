"""Where a Modbus device is reached: `tcp://`, `rtu+tcp://` or `rtu://`."""

import re
from typing import Self
from urllib.parse import parse_qsl

from msgspec import Struct

from edgectl.settings.values import Address, Invalid
from edgectl.text import listed, quoted

_FORMS = (
    'Write "tcp://192.168.1.20:502", "rtu+tcp://192.168.1.20:8899" or '
    '"rtu:///dev/ttyUSB0?baud=9600&parity=N"'
)
_SERIAL_OPTIONS = {
    "baud": [str(300 * times) for times in (4, 8, 16, 32, 48, 64, 128, 192, 256, 384, 768)],
    "parity": ["N", "E", "O"],
    "stopbits": ["1", "2"],
}


class SerialPort(Struct, frozen=True):
    """A serial device and its line settings."""

    path: str
    baud: int = 9600
    parity: str = "N"
    stopbits: int = 1

    def __str__(self) -> str:
        return f"{self.path}?baud={self.baud}&parity={self.parity}&stopbits={self.stopbits}"


class ModbusUrl(Struct, frozen=True):
    """A Modbus transport and the TCP address or serial port that it uses."""

    scheme: str
    endpoint: Address | SerialPort

    @classmethod
    def parse(cls, text: str) -> Self:
        scheme, _, rest = text.partition("://")
        scheme = scheme.lower()
        if scheme == "rtu" and rest.startswith("/") and rest.isprintable():
            return cls(scheme, _serial_port(rest))
        if scheme in ("tcp", "rtu+tcp") and (address := _address(rest.removesuffix("/"))):
            return cls(scheme, address)
        raise Invalid("", f"{quoted(text)} is not a Modbus address", _FORMS)

    @property
    def is_rtu(self) -> bool:
        return self.scheme != "tcp"

    @property
    def is_any_port(self) -> bool:
        """Whether it is port 0, at which each simulated device gets a free port of its own."""
        return isinstance(self.endpoint, Address) and self.endpoint.port == 0

    @property
    def wire(self) -> str:
        """A key that is equal for all devices that share a connection or a serial port."""
        endpoint = self.endpoint
        return endpoint.path if isinstance(endpoint, SerialPort) else str(endpoint).lower()

    def __str__(self) -> str:
        return f"{self.scheme}://{self.endpoint}"


def _address(text: str) -> Address | None:
    try:
        return Address.parse(text if re.search(r":\d+\Z", text) else f"{text}:502")
    except Invalid:
        return None


def _serial_port(text: str) -> SerialPort:
    path, _, query = text.partition("?")
    options = {"baud": "9600", "parity": "N", "stopbits": "1"}
    for name, value in parse_qsl(query.lower(), keep_blank_values=True):
        if (choices := _SERIAL_OPTIONS.get(name)) is None:
            cause = f"{quoted(name)} is not an option of a serial port"
            raise Invalid("", cause, f"Use {listed(_SERIAL_OPTIONS)}")
        if value.upper() not in choices:
            raise Invalid("", f"{name} cannot be {quoted(value)}", f"Use one of {listed(choices)}")
        options[name] = value.upper()
    return SerialPort(path, int(options["baud"]), options["parity"], int(options["stopbits"]))
