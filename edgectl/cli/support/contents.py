"""What goes into a support bundle, and why a part is missing."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote

from msgspec import Struct

from edgectl.cli.dashboard import token_of
from edgectl.cli.station_api import NotRunning, RequestRefused, StationApi, locate_station
from edgectl.cli.support.versions import versions
from edgectl.cli.trace import line_of
from edgectl.errors import InputError, RunError
from edgectl.masking.known import MASK
from edgectl.masking.records import RecordMasker
from edgectl.masking.text import Masker
from edgectl.settings.contents import plain, secrets_in
from edgectl.settings.station import StationSettings, load_station
from edgectl.text import printable, read_text
from edgectl.web.station.debugging import DeviceTrace, SupportReport

_LIVE_PARTS = "status, alerts, log and traces"
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")""")
_NOTE = (
    f"{MASK} stands for a secret, tag#… for a driver's tag, and signed#… for a signed meter value."
)


class Bundle(Struct, frozen=True):
    """Texts by file name, and a sentence on each part that is missing."""

    files: dict[str, str]
    missing: list[str]


async def gather(file: Path) -> Bundle:
    """Collect the bundle. A part that fails is listed as missing; only a missing file raises."""
    with suppress(PermissionError):
        if not file.is_file():
            read_text(file, 0)
    masker, files, missing = Masker(), {"versions.json": _json(versions())}, []
    try:
        files |= await _from_station(locate_station(file), masker)
    except InputError:
        missing.append(f"Missing: {_LIVE_PARTS}, as the file does not say where the station is.")
    except RunError as error:
        missing.append(f"Missing: {_LIVE_PARTS}, as {_why(error)}")
    try:
        settings = _read(file)
    except InputError as error:
        # The value that is wrong may be a secret in the wrong place.
        cause = _QUOTED.sub(MASK, error.cause)
        unquoted = InputError(error.file, error.place, cause, error.remedy)
        missing.insert(0, f"Missing: settings, as the file is refused: {unquoted}")
    else:
        masker.add_secrets(secrets_in(settings))
        files["settings.json"] = _json(RecordMasker(masker).mask(plain(settings)))
    missing = [printable(masker.text(gap)) for gap in missing]
    made = f"A support bundle of edgectl, made at {datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}."
    readme = _lines([made, _NOTE, *(missing or ["Nothing is missing."])])
    return Bundle({"README.txt": readme} | files, missing)


def _read(file: Path) -> StationSettings:
    """Load the settings, with their secrets if those are readable, so that they can be masked."""
    with suppress(InputError):
        return load_station(file)
    return load_station(file, need_secrets=False)


async def _from_station(settings: StationSettings, masker: Masker) -> dict[str, str]:
    """Fetch the live parts. The station masks them, as only it knows all of its secrets."""
    token = token_of(settings)
    masker.use_token(token)
    report = await StationApi(settings, token).ask("GET", "support", SupportReport)
    levels = ", ".join(f"{area}={level}" for area, level in report.log_levels.items())
    lines = (f"{e.time} {e.level:7} {e.area or '-':8} {e.text}" for e in report.log)
    return {
        "status.json": _json(report.status),
        "alerts.json": _json(report.status.get("alerts")),
        "log.txt": _lines([f"Levels: {levels}", *lines]),
    } | {f"traces/{quote(each.device, safe='')}.txt": _trace(each) for each in report.traces}


def _why(error: RunError) -> str:
    if isinstance(error, NotRunning):
        return f"{error} Under systemd, `journalctl -u edgectl-station` has its log."
    if isinstance(error, RequestRefused) and error.status == 404:
        return "the station runs an older edgectl. Restart it."
    return str(error)


def _trace(trace: DeviceTrace) -> str:
    end = "running until" if trace.running else "ended at"
    title = f"{trace.device}: {end} {trace.until}; {trace.dropped} older entries were dropped"
    return _lines([title, *map(line_of, trace.entries)])


def _lines(lines: list[str]) -> str:
    return "".join(f"{printable(line)}\n" for line in lines)


def _json(value: object) -> str:
    return json.dumps(value, indent=2) + "\n"
