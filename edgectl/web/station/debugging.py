"""The routes for troubleshooting: log levels, traces, and the live part of a support bundle."""

import asyncio
import logging
from datetime import datetime, tzinfo
from typing import Annotated, Any, cast

import msgspec
from msgspec import Meta, Struct

from edgectl.masking.records import RecordMasker
from edgectl.service import logs
from edgectl.settings.log import Level
from edgectl.station.station import Station
from edgectl.text import listed, nearest, quoted
from edgectl.tracing import (
    DEFAULT_MINUTES,
    MAX_MINUTES,
    MAX_TRACES,
    Channel,
    Direction,
    TooManyTraces,
    TraceBuffer,
)
from edgectl.web.access import WRITE, ApiCaller
from edgectl.web.api import Api, encode
from edgectl.web.problem import HttpError
from edgectl.web.station.controls import RequestBody
from edgectl.web.station.status import status_of

log = logging.getLogger(__name__)

_LEVELS = "/api/v1/log-levels"
_TRACE = "/api/v1/traces/{device}"
_NO_DEVICE = {404: "The station has no such charger or Modbus device."}


class TraceBody(RequestBody, frozen=True):
    """A trace's length. Without `minutes`, a running trace keeps its end, and a new one has 15."""

    minutes: Annotated[float, Meta(gt=0, le=MAX_MINUTES)] | None = None


class TraceEntry(Struct, frozen=True):
    """One message, masked. `direction` is as the station sees it."""

    number: int
    time: str
    channel: Channel
    direction: Direction
    size_bytes: int
    text: str


class DeviceTrace(Struct, frozen=True):
    """The recorded messages of one device.

    `until` is when it ends or has ended. `dropped` counts the entries lost to the size limit.
    """

    device: str
    running: bool
    until: str
    dropped: int
    entries: list[TraceEntry]


class LogLine(Struct, frozen=True):
    time: str
    level: str
    area: str | None
    text: str


class SupportReport(Struct, frozen=True):
    """The live part of a support bundle, with secrets masked and tags shortened."""

    status: dict[str, Any]
    log_levels: dict[str, str]
    log: list[LogLine]
    traces: list[DeviceTrace]


def add_debugging_routes(api: Api, station: Station, token: str, driver_secret: str) -> None:
    station.traces.masker.use_token(token)
    station.traces.masker.add_secrets([driver_secret])
    _add_log_routes(api)
    _add_trace_routes(api, station)

    @api.route("GET", "/api/v1/support", scope=WRITE)
    async def get_support_report() -> SupportReport:
        """The status, the latest log lines and all traces, masked for a support bundle."""
        zone, status = station.settings.timezone, msgspec.json.decode(encode(status_of(station)))
        lines, traces = logs.recent_lines(), [_shown(each, zone) for each in station.traces.all()]

        def masked() -> SupportReport:
            masker = RecordMasker(station.traces.masker, (tag.id for tag in station.settings.tags))
            log_lines = [
                LogLine(_time(line.time_s, zone), line.level, line.area, masker.text(line.text))
                for line in lines
            ]
            shown = cast(dict[str, Any], masker.mask(status))
            return SupportReport(shown, logs.levels(), log_lines, traces)

        return await asyncio.to_thread(masked)


def _add_log_routes(api: Api) -> None:
    @api.route("GET", _LEVELS, scope=WRITE)
    async def get_log_levels() -> dict[str, str]:
        """The log level of each area."""
        return logs.levels()

    @api.route("PATCH", _LEVELS, scope=WRITE, refusals={422: "An area or a level is unknown."})
    async def set_log_levels(body: dict[str, Level], caller: ApiCaller) -> dict[str, str]:
        """Set the log level of some areas, until the next reload or restart."""
        if unknown := sorted(body.keys() - logs.LOGGERS.keys()):
            raise HttpError(422, f"{quoted(unknown[0])} is not one of {listed(logs.LOGGERS)}.")
        for area, level in body.items():
            log.info("%s sets the log level of %s to %s", caller.name, area, level)
        logs.set_levels(body)
        return logs.levels()


def _add_trace_routes(api: Api, station: Station) -> None:
    traces, zone = station.traces, station.settings.timezone
    busy = {409: f"{MAX_TRACES} other devices are being traced."}

    @api.route("PUT", _TRACE, scope=WRITE, refusals=_NO_DEVICE | busy)
    async def start_trace(device: str, body: TraceBody) -> DeviceTrace:
        """Trace a charger's OCPP frames, or a Modbus device's requests, for some minutes."""
        _check_device(station, device)
        trace = traces.get(device)
        if body.minutes or not (trace and trace.timer):
            try:
                trace = traces.start(device, 60 * (body.minutes or DEFAULT_MINUTES), station.clock)
            except TooManyTraces:
                others = listed(each.device for each in traces.all())
                words = f"At most {MAX_TRACES} devices are traced at once. Stop one of {others}."
                raise HttpError(409, words) from None
        return _shown(trace, zone)

    @api.route("GET", _TRACE, scope=WRITE, refusals={404: "There is no trace of this device."})
    async def get_trace(device: str, after: Annotated[int, Meta(ge=0)] = 0) -> DeviceTrace:
        """A device's trace, running or ended. `after` takes the number of an entry."""
        if (trace := traces.get(device)) is None:
            raise HttpError(404, f"There is no trace of {quoted(device)}. A restart forgets them.")
        return _shown(trace, zone, after)

    @api.route("DELETE", _TRACE, scope=WRITE, status=204, refusals=_NO_DEVICE)
    async def stop_trace(device: str) -> None:
        """End a device's trace, if it runs. It can still be read."""
        if traces.get(device) is None:
            _check_device(station, device)
        traces.stop(device, station.clock)


def _check_device(station: Station, device: str) -> None:
    known = [each.name for each in station.plant.health()]
    known += (charger.id for charger in station.settings.chargers)
    if device not in known:
        similar = nearest(device, known)
        hint = f"The nearest name is {similar!r}" if similar else f"Name one of {listed(known)}"
        raise HttpError(404, f"The station has no device {quoted(device)}. {hint}.")


def _shown(trace: TraceBuffer, zone: tzinfo, after: int = 0) -> DeviceTrace:
    entries = [
        TraceEntry(e.number, _time(e.time_s, zone), e.channel, e.direction, e.size_bytes, e.text)
        for e in trace.entries
        if e.number > after
    ]
    until = _time(trace.until_s, zone)
    return DeviceTrace(trace.device, bool(trace.timer), until, trace.entries.dropped, entries)


def _time(epoch_s: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(epoch_s, zone).isoformat(timespec="milliseconds")
