"""The [journal] table: how much the station stores, and how often it writes."""

from typing import Annotated

from msgspec import Meta

from edgectl.settings.values import Table


class JournalSettings(Table):
    max_mb: Annotated[float, Meta(ge=4, le=4096)] = 64.0
    flush_seconds: Annotated[float, Meta(ge=1, le=3600)] = 300.0
