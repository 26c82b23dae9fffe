"""Gives a charger the station's tags, for when it is offline, in parts of a size that it takes."""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from edgectl.chargers.dialects.requests import Requests
from edgectl.chargers.state import ChargerState
from edgectl.chargers.tags import tag_key
from edgectl.chargers.wire import frames
from edgectl.chargers.wire.link import CallFailed, ErrorAnswer, Link, Unanswered
from edgectl.settings.chargers import TagSettings

CAUTIOUS_ITEMS = 10
"""For a second try, as not every charger states its limits."""

_FIRST_VERSION = 1 << 20
"""Each part raises the version by one, so there is room below for those before the last."""
_FRAME_BYTES = 64


class ListLimits(NamedTuple):
    """The sizes that a charger allows for its local list; None where it states none."""

    capacity: int | None
    items_per_message: int | None
    bytes_per_message: int | None


class _NoList(Exception):
    """The charger keeps no list."""


async def send_local_list(
    state: ChargerState, link: Link, requests: Requests, limits: ListLimits
) -> None:
    """Blocked tags go first, as leaving one out may let it charge."""
    listed = [tag for tag in state.context.tags.listed if len(tag.id) <= requests.longest_tag]
    tags = sorted(listed, key=lambda tag: not tag.blocked)[: limits.capacity]
    held = len(tags)
    with suppress(_NoList):
        if await _version_held(link, requests) != _version(tags) and tags:
            size = _part_size(tags, requests, limits)
            held = await _send(tags, size, link, requests)
            if held < len(tags) and size > CAUTIOUS_ITEMS:
                held = await _send(tags, CAUTIOUS_ITEMS, link, requests)
        message = (
            f"its local list holds only {held:,} of the {len(listed):,} tags, so it does not know "
            "the others while it is offline: remove tags that are out of use from the station file"
        )
        state.alert("local list", message if held < len(listed) else None)


async def _version_held(link: Link, requests: Requests) -> int:
    try:
        answer = await link.call(requests.ask_tags_version())
    except Unanswered:
        raise
    except CallFailed:
        raise _NoList from None
    version: int = (
        answer["listVersion"] if "listVersion" in answer else answer.get("versionNumber", -1)
    )
    if version < 0:
        raise _NoList
    return version


async def _send(tags: Sequence[TagSettings], size: int, link: Link, requests: Requests) -> int:
    """Returns how many it has taken. Only the last part gives the list its own version."""
    firsts = range(0, len(tags), size)
    for version, first in enumerate(firsts, start=_version(tags) - len(firsts) + 1):
        request = requests.send_tags(version, tags[first : first + size], full=not first)
        try:
            status = (await link.call(request)).get("status")
        except Unanswered:
            raise
        except CallFailed as failure:
            status = (
                "NotSupported" if isinstance(failure, ErrorAnswer) and failure.unsupported else ""
            )
        if status == "NotSupported":
            raise _NoList
        if status != "Accepted":
            return first
    return len(tags)


def _part_size(tags: Sequence[TagSettings], requests: Requests, limits: ListLimits) -> int:
    size = limits.items_per_message or len(tags)
    if limits.bytes_per_message:
        longest = [TagSettings(id=max((tag.id for tag in tags), key=len) + "  ")]
        empty, one = (
            len(frames.encode(requests.send_tags(2**31, each, full=False)))
            for each in ([], longest)
        )
        size = min(size, (limits.bytes_per_message - empty - _FRAME_BYTES) // (one - empty + 1))
    return max(1, size)


def _version(tags: Sequence[TagSettings]) -> int:
    text = "\n".join(sorted(f"{tag_key(tag.id)} {tag.blocked}" for tag in tags))
    return _FIRST_VERSION + zlib.crc32(text.encode()) % (2**31 - 2 * _FIRST_VERSION)
