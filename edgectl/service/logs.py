"""Logs on standard error: with priorities for journald, with times for a terminal."""

import logging
import os
import sys

from edgectl.text import printable

_PRIORITIES = ((logging.CRITICAL, 2), (logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6))


class _Formatter(logging.Formatter):
    """No text in a message can start a line of its own, or steer a terminal."""

    def __init__(self, for_journald: bool) -> None:
        super().__init__(datefmt="%Y-%m-%dT%H:%M:%S%z")
        self._for_journald = for_journald

    def format(self, record: logging.LogRecord) -> str:
        lines = [record.getMessage()]
        if record.exc_info:
            lines += (f"  {line}" for line in self.formatException(record.exc_info).split("\n"))
        if self._for_journald:
            priority = next((p for level, p in _PRIORITIES if record.levelno >= level), 7)
            prefix = f"<{priority}>"
        else:
            prefix = f"{self.formatTime(record, self.datefmt)} {record.levelname.lower():7} "
        return "\n".join(prefix + printable(line) for line in lines)


def configure_logging() -> None:
    """edgectl's own notices, and the warnings of its libraries."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(_goes_to_journald()))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("edgectl").setLevel(logging.INFO)


def _goes_to_journald() -> bool:
    # The variable is inherited by processes whose output goes elsewhere, so it names the stream.
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
