"""Logging to standard error, with a level for each area and a buffer of recent lines.

Like Python's loggers, the buffer belongs to the process, and so outlasts a reload.
"""

import logging
import os
import sys
from collections.abc import Mapping

from msgspec import Struct

from edgectl.masking.text import Masker
from edgectl.ring import RingBuffer
from edgectl.settings.contents import secrets_in
from edgectl.settings.log import Level, LogSettings
from edgectl.settings.values import Table
from edgectl.text import printable

LOGGERS = {
    "ocpp": "edgectl.chargers",
    "upstream": "edgectl.chargers.upstream",
    "modbus": "edgectl.plant",
    "control": "edgectl.station",
    "network": "edgectl.network",
    "prices": "edgectl.series",
    "journal": "edgectl.store",
    "web": "edgectl.web",
    "mqtt": "edgectl.web.station.mqtt",
}
"""By area. One that lies within another comes after it."""
MAX_KEPT_BYTES = 512 << 10
MAX_KEPT_LINE_CHARACTERS = 2000

_PRIORITIES = ((logging.CRITICAL, 2), (logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6))


class RecentLine(Struct, frozen=True):
    """A masked log line, kept for a support bundle."""

    time_s: float
    level: str
    area: str | None
    text: str


masker = Masker()
_kept = RingBuffer[RecentLine](MAX_KEPT_BYTES)


class _Formatter(logging.Formatter):
    """Masks secrets, escapes control characters, and adds each line to the buffer.

    The handler's lock keeps formatting, and so the buffer, to one thread at a time.
    """

    def __init__(self, for_journald: bool) -> None:
        super().__init__(datefmt="%Y-%m-%dT%H:%M:%S%z")
        self._for_journald = for_journald

    def format(self, record: logging.LogRecord) -> str:
        lines = [masker.text(record.getMessage())]
        if record.exc_info:
            traceback = masker.text(self.formatException(record.exc_info))
            lines += (f"  {line}" for line in traceback.split("\n"))
        lines, level = list(map(printable, lines)), record.levelname.lower()
        for line in lines:
            text = line[:MAX_KEPT_LINE_CHARACTERS]
            _kept.add(RecentLine(record.created, level, _area(record.name), text), text)
        if self._for_journald:
            priority = next((p for least, p in _PRIORITIES if record.levelno >= least), 7)
            prefix = f"<{priority}>"
        else:
            prefix = f"{self.formatTime(record, self.datefmt)} {level:7} "
        return "\n".join(prefix + line for line in lines)


_handler = logging.StreamHandler()


def configure_logging() -> None:
    """Log edgectl from info up, and libraries from warning up: their debug lines hold secrets."""
    _handler.stream = sys.stderr
    _handler.setFormatter(_Formatter(_goes_to_journald()))
    logging.basicConfig(level=logging.WARNING, handlers=[_handler], force=True)
    logging.getLogger("edgectl").setLevel(logging.INFO)


def apply_settings(log: LogSettings, file: Table) -> None:
    """Apply a file's [log] levels, and mask all of that file's secrets in the log."""
    masker.add_secrets(secrets_in(file))
    logging.getLogger("edgectl").setLevel(log.level.upper())
    set_levels(log.by_area())


def set_levels(by_area: Mapping[str, Level]) -> None:
    for area, level in by_area.items():
        logging.getLogger(LOGGERS[area]).setLevel(level.upper())


def levels() -> dict[str, str]:
    return {
        area: logging.getLevelName(logging.getLogger(name).getEffectiveLevel()).lower()
        for area, name in LOGGERS.items()
    }


def recent_lines() -> list[RecentLine]:
    _handler.acquire()
    try:
        return list(_kept)
    finally:
        _handler.release()


def _area(logger: str) -> str | None:
    areas = (area for area in reversed(LOGGERS) if f"{logger}.".startswith(f"{LOGGERS[area]}."))
    return next(areas, None)


def _goes_to_journald() -> bool:
    # The variable is inherited by processes whose output goes elsewhere, so it names the stream.
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
