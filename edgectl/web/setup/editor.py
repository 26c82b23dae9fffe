"""Changes the station file for the operator: check, save, reload, and put back if that fails."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Literal

from msgspec import Struct

from edgectl.errors import InputError, RunError
from edgectl.settings.editing.draft import Draft, draft_of_patch, draft_of_version, values_of
from edgectl.settings.editing.file import EditableFile
from edgectl.settings.editing.values import Difference, Values, differences, shown
from edgectl.settings.station import StationSettings
from edgectl.settings.values import Invalid
from edgectl.text import listed
from edgectl.web.problem import HttpError

log = logging.getLogger(__name__)

Access = Literal["editable", "switched-off", "read-only"]

_WHY_NOT = {
    "switched-off": "Editing is switched off by web.editing. Change the file on the gateway.",
    "read-only": "The station may not write its file. Run 'edgectl install --editable' for it.",
}


class SettingsView(Struct, frozen=True, kw_only=True):
    """The station file as it stands. In `values`, a secret is `true`.

    `undo` is what undoing the last change would do, and is null if there is nothing to undo.
    """

    revision: str
    is_first_run: bool
    access: Access
    values: Values
    undo: list[Difference] | None


class ChangeReport(Struct, frozen=True):
    """What a change does, and what `edgectl check` warns of in the result."""

    differences: list[Difference]
    warnings: list[str]


class EditingProcess(Struct, frozen=True, kw_only=True):
    """What an editor needs of the process. `lock` outlives a reload, which a change waits for."""

    check: Callable[[StationSettings], list[str]]
    reload: Callable[[], Awaitable[None]]
    lock: asyncio.Lock


class SettingsEditor:
    """Shows and changes one station file. `blank` stands for the file while there is none."""

    def __init__(
        self,
        file: EditableFile,
        process: EditingProcess,
        *,
        is_on: bool = True,
        blank: bytes | None = None,
    ) -> None:
        self._file, self._process, self._is_on, self._blank = file, process, is_on, blank

    async def view(self) -> SettingsView:
        async with self._process.lock:
            with _as_http_error():
                return await asyncio.to_thread(self._view)

    def check_access(self) -> None:
        if why_not := _WHY_NOT.get(self._access()):
            raise HttpError(403, why_not)

    async def change(
        self, by: str, patch: Values, revision: str | None, *, dry_run: bool
    ) -> ChangeReport:
        async with self._process.lock:
            with _as_http_error():
                old = await asyncio.to_thread(self._read_for_change, revision)
                start = self._or_blank(old)
                draft = await asyncio.to_thread(draft_of_patch, start, patch, self._file.path)
                report = await self._checked(draft)
                if not dry_run and draft.data != old:
                    private = draft.has_new_secret
                    await asyncio.to_thread(self._file.save, old, draft.data, is_private=private)
                    await self._reload(or_else=lambda: self._file.restore(draft.data, old))
                    log.info("%s has changed %s", by, _keys(draft))
                return report

    async def undo(self, by: str, revision: str | None) -> ChangeReport:
        file = self._file
        async with self._process.lock:
            with _as_http_error():
                present = self._or_blank(await asyncio.to_thread(self._read_for_change, revision))
                if (earlier := await asyncio.to_thread(file.before, present)) is None:
                    raise HttpError(409, "There is no change to undo since the last edit by hand.")
                draft = await asyncio.to_thread(draft_of_version, present, earlier, file.path)
                report = await self._checked(draft)
                await asyncio.to_thread(file.restore, present, earlier)
                await self._reload(or_else=lambda: file.save(earlier, present, is_private=False))
                log.info("%s has undone the change of %s", by, _keys(draft))
                return report

    def _access(self) -> Access:
        if not self._is_on:
            return "switched-off"
        return "editable" if self._file.is_writable() else "read-only"

    def _view(self) -> SettingsView:
        revision, data, path = self._file.revision(), self._file.read(), self._file.path
        values, undo = values_of(self._or_blank(data), path), None
        if data and (earlier := self._file.before(data)):
            undo = list(differences(values, values_of(earlier, path), StationSettings))
        return SettingsView(
            revision=revision,
            is_first_run=data is None,
            access=self._access(),
            values=shown(values, StationSettings),
            undo=undo,
        )

    def _read_for_change(self, revision: str | None) -> bytes | None:
        self.check_access()
        data = self._file.read()
        if revision not in (None, self._file.revision()):
            raise HttpError(409, "The file has changed meanwhile. Look at it, and try again.")
        return data

    def _or_blank(self, data: bytes | None) -> bytes:
        if data is not None:
            return data
        if self._blank is None:
            raise InputError(self._file.path, "", "the file has gone", "Put it back")
        return self._blank

    async def _checked(self, draft: Draft) -> ChangeReport:
        warnings = await asyncio.to_thread(self._process.check, draft.settings)
        return ChangeReport(draft.differences, warnings)

    async def _reload(self, or_else: Callable[[], None]) -> None:
        try:
            await self._process.reload()
        except (InputError, RunError):
            await asyncio.to_thread(or_else)
            # The file is right again, so this ends the alert about it.
            with suppress(InputError, RunError):
                await self._process.reload()
            raise


def _keys(draft: Draft) -> str:
    """For the log, where no tag belongs."""
    keys = ("tags" if each.key.startswith("tags.") else each.key for each in draft.differences)
    return listed(dict.fromkeys(keys), at_most=10)


@contextmanager
def _as_http_error() -> Iterator[None]:
    try:
        yield
    except (Invalid, InputError, RunError) as error:
        raise HttpError(422, str(error)) from None
    except OSError as error:
        words = f"The file cannot be saved ({error.strerror}). Check the gateway's disk."
        raise HttpError(507, words) from None
