"""A change of a station file, worked out and checked but not yet saved."""

import logging
import tomllib
from pathlib import Path

from msgspec import Struct

from edgectl.errors import InputError
from edgectl.settings.document import MAX_BYTES
from edgectl.settings.editing.patch import patched, revealed
from edgectl.settings.editing.values import Difference, Values, differences, normalised
from edgectl.settings.reader import build_settings
from edgectl.settings.station import StationSettings
from edgectl.settings.syntax import parse_and_correct
from edgectl.text import MEGABYTE, decode

log = logging.getLogger(__name__)


class Draft(Struct, frozen=True):
    """A file's new contents, the settings in them, and how those differ from the present ones."""

    data: bytes
    settings: StationSettings
    differences: list[Difference]
    has_new_secret: bool = False


def values_of(data: bytes, path: Path) -> Values:
    return normalised(parse_and_correct(decode(data, path), path)[0], StationSettings)


def draft_of_patch(data: bytes, patch: Values, path: Path) -> Draft:
    """Raises `Invalid` for a key, or `InputError` for the file or one that it names."""
    values, text = parse_and_correct(decode(data, path), path)
    old = normalised(values, StationSettings)
    with_secrets = patched(old, patch)
    new = revealed(with_secrets)
    settings = build_settings(new, StationSettings, path.parent)
    changes = list(differences(old, with_secrets, StationSettings))
    if new == old:
        return Draft(data, settings, changes)
    text = _rewritten(text, old, new, path)
    written = (text.replace("\n", "\r\n") if b"\r\n" in data else text).encode()
    if len(written) > MAX_BYTES:
        cause = f"the file would pass its limit of {MAX_BYTES / MEGABYTE:g} MB"
        raise InputError(path, "", cause, "Remove entries that are no longer used")
    return Draft(written, settings, changes, has_new_secret=with_secrets != new)


def draft_of_version(data: bytes, earlier: bytes, path: Path) -> Draft:
    old, new = values_of(data, path), values_of(earlier, path)
    settings = build_settings(new, StationSettings, path.parent)
    return Draft(earlier, settings, list(differences(old, new, StationSettings)))


def _rewritten(text: str, old: Values, new: Values, path: Path) -> str:
    """A text is used only if another parser reads the wanted values from it."""
    # Imported here, as most stations never need it.
    from edgectl.settings.editing.rewrite import rewritten

    try:
        result = rewritten(text, old, new)
        if normalised(tomllib.loads(result), StationSettings) == new:
            return result
    except Exception as error:
        log.debug("%s could not be rewritten: %s", path, type(error).__name__)
    cause = "the way that this file is laid out does not allow the change to be written"
    raise InputError(path, "", cause, "Make this change in the file, on the gateway")
