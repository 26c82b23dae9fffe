"""What `edgectl check` says of forecasts. It reads their files, and calls no service."""

import time
from collections.abc import Iterator

from edgectl.series.forecast_feeds.sources import sources_of
from edgectl.settings.station import StationSettings
from edgectl.text import counted


def forecast_lines(station: StationSettings) -> Iterator[str]:
    sources = sources_of(station)
    for source in sources:
        line = f"The forecast for {source.subject.id} comes from {source.name}"
        if file := source.subject.settings.file:
            issues = source.read_file(file, time.time())
            yield f"{line}, which has {counted(len(issues), 'issue')}."
        else:
            yield f"{line}, about every {source.refresh_s / 60:.0f} minutes."
    if sources and station.policy.name != "lookahead":
        yield f"Warning: the {station.policy.name} policy makes no use of forecasts."
