"""The routes that show and change the station file, and test a device for it."""

import asyncio
from pathlib import Path
from typing import Any

from msgspec import Struct

from edgectl.plant.errors import DeviceError, NoAnswer
from edgectl.plant.layout import Role
from edgectl.plant.link import ModbusLinks
from edgectl.plant.probe import probe
from edgectl.settings.editing.values import Values
from edgectl.settings.plant import DeviceSettings
from edgectl.settings.profile import load_profile, profile_names
from edgectl.settings.reader import build_settings
from edgectl.settings.values import Identifier, Invalid
from edgectl.station.station import Station
from edgectl.web.access import WRITE, ApiCaller
from edgectl.web.api import Api
from edgectl.web.problem import HttpError
from edgectl.web.setup.editor import ChangeReport, SettingsEditor, SettingsView
from edgectl.web.station.controls import RequestBody

PROBE_WITHIN_S = 30.0

_SETTINGS = "/api/v1/settings"
_NO_EDITING = {403: "Editing is switched off, or the station may not write its file."}
_REFUSALS = _NO_EDITING | {
    409: "The file is no longer at `revision`, or there is nothing to undo.",
    422: "The result would be wrong, or could not start. Nothing has changed.",
    507: "The file could not be written.",
}


class ProfileSummary(Struct, frozen=True, kw_only=True):
    """A shipped device profile. `has_meter` says that it also reads a grid meter."""

    id: str
    manufacturer: str
    model: str
    kind: str
    unit: int
    has_meter: bool


class ProbeBody(RequestBody, frozen=True):
    """A device's keys as in the station file, and what it is to be read as."""

    modbus: str
    role: Role = "any"
    profile: Identifier | None = None
    unit: int | None = None
    invert: bool | None = None
    timeout_seconds: float | None = None
    connect_pause_seconds: float | None = None
    max_registers: int | None = None
    power_model: int | None = None
    occurrence: int | None = None


def add_setup_routes(api: Api, editor: SettingsEditor, station: Station | None) -> None:
    """There is no `station` in the first run."""
    _add_device_routes(api, editor, station.plant.links if station else None)

    @api.route("GET", _SETTINGS, scope=WRITE, refusals={422: "The file is not TOML."})
    async def get_settings() -> SettingsView:
        """The station file's values, without its secrets."""
        return await editor.view()

    @api.route("PATCH", _SETTINGS, scope=WRITE, refusals=_REFUSALS)
    async def change_settings(
        body: dict[str, Any], caller: ApiCaller, revision: str | None = None, dry_run: bool = False
    ) -> ChangeReport:
        """Change the station file, and answer once the station runs on it.

        The body is a JSON merge patch, in which a list of tables is an object keyed by id. A new
        charger that has dialled in keeps the password that it gave, unless the patch has one.
        """
        if station and isinstance(body.get("chargers"), dict):
            body["chargers"] = _with_passwords_given(body["chargers"], station)
        return await editor.change(caller.name, body, revision, dry_run=dry_run)

    @api.route("POST", f"{_SETTINGS}/undo", scope=WRITE, refusals=_REFUSALS)
    async def undo_settings(caller: ApiCaller, revision: str | None = None) -> ChangeReport:
        """Put back the file as it was before the last change."""
        return await editor.undo(caller.name, revision)


def _with_passwords_given(chargers: Values, station: Station) -> Values:
    known = {each.id for each in station.settings.chargers}
    return chargers | {
        each.id: {"password": each.password.reveal()} | table
        for each in station.charge_points.refused()
        if each.password and each.id not in known
        if isinstance(table := chargers.get(each.id), dict)
    }


def _add_device_routes(api: Api, editor: SettingsEditor, links: ModbusLinks | None) -> None:
    one_at_a_time = asyncio.Lock()

    @api.route("GET", f"{_SETTINGS}/profiles", scope=WRITE)
    async def get_profiles() -> list[ProfileSummary]:
        """The shipped profiles, for devices that do not speak SunSpec."""
        return await asyncio.to_thread(_profiles)

    no_answer = {422: "A key is wrong.", 502: "The device gave no readings."}

    @api.route("POST", f"{_SETTINGS}/probe", scope=WRITE, refusals=_NO_EDITING | no_answer)
    async def probe_device(body: ProbeBody) -> dict[str, Any]:
        """Read a Modbus device once, as `edgectl probe --json` does. Nothing is written to it."""
        editor.check_access()
        given = {key: getattr(body, key) for key in body.__struct_fields__ if key != "role"}
        table = {key: value for key, value in given.items() if value is not None}
        try:
            settings = build_settings(table, DeviceSettings, Path())
            async with asyncio.timeout(PROBE_WITHIN_S), one_at_a_time:
                return (await probe(settings, body.role, links_in_use=links)).as_json()
        except Invalid as invalid:
            raise HttpError(422, str(invalid)) from None
        except NoAnswer as failure:
            raise HttpError(502, f"{failure}. Check the unit id and the kind of link.") from None
        except DeviceError as failure:
            raise HttpError(502, f"{failure}.") from None
        except TimeoutError:
            raise HttpError(502, f"There were no readings in {PROBE_WITHIN_S:g} s.") from None


def _profiles() -> list[ProfileSummary]:
    return [
        ProfileSummary(
            id=name,
            manufacturer=profile.manufacturer,
            model=profile.model,
            kind=profile.kind,
            unit=profile.unit,
            has_meter=profile.meter is not None,
        )
        for name in profile_names()
        if (profile := load_profile(name))
    ]
