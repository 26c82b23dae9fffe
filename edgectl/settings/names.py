"""Display names: what people call a charger, an outlet, a tag or a device."""

from collections.abc import Mapping, Sequence
from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

DisplayName: TypeAlias = Annotated[str, Meta(max_length=100)]
"""Free text, which is only ever shown. An empty one counts as none."""


class DisplayNames(Struct, frozen=True, kw_only=True):
    """The names that a station file gives.

    `devices` is keyed as alerts and traces are: by the id of a charger, generator or battery, or
    by a meter's name. `outlets` has an entry for each outlet, of those chargers that have several
    or name theirs. `tags` is keyed in folded case.
    """

    devices: Mapping[str, str]
    outlets: Mapping[str, Sequence[str]]
    tags: Mapping[str, str]

    def device(self, device: str) -> str:
        return self.devices.get(device, device)

    def outlet(self, charger: str, outlet: int) -> str:
        """Its own name, or its charger's with a number where that has several outlets."""
        own = self.outlets.get(charger, ())
        if 0 < outlet <= len(own) and own[outlet - 1]:
            return own[outlet - 1]
        is_alone = outlet == 1 and len(own) <= 1
        return self.device(charger) if is_alone else f"{self.device(charger)} · {outlet}"

    def tag(self, tag: str) -> str | None:
        return self.tags.get(tag.casefold())
