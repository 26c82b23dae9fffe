"""Findings about the generators' forecasts."""

from collections.abc import Iterable, Iterator

from edgectl.alerts import Alerts
from edgectl.cli.commission.findings import Section
from edgectl.clock import Clock
from edgectl.control.forecasts.records import Standing
from edgectl.plant.crosschecks import Finding
from edgectl.settings.station import StationSettings
from edgectl.station.forecasts import ForecastStatus, StationForecasts
from edgectl.store.journal import FILE_NAME, Journal


async def try_forecasts(settings: StationSettings) -> list[ForecastStatus]:
    """Call each service whose turn it is. The calls count, and their issues are kept."""
    if not any(each.forecast for each in settings.all_generators):
        return []
    clock = Clock()
    alerts = Alerts(clock)
    async with Journal(settings.state_dir / FILE_NAME, settings.journal, clock, alerts) as journal:
        forecasts = StationForecasts(settings, journal, clock, alerts)
        await forecasts.try_each()
        return forecasts.status()


def check_forecasts(forecasts: Iterable[ForecastStatus]) -> Iterator[Section]:
    for each in forecasts:
        yield f"Forecast for {each.generator}", list(_findings(each))


def _findings(forecast: ForecastStatus) -> Iterator[Finding]:
    source, standing = forecast.source, forecast.standing
    next_call = f"; the next call is due at {forecast.next_call}" if forecast.next_call else ""
    if forecast.problem:
        yield Finding(
            False, f"Nothing new from {source}: {forecast.problem.rstrip('.')}{next_call}"
        )
    if standing is None or forecast.in_use:
        yield Finding(True, f"{source}: issued at {forecast.issued}, up to {forecast.until}")
    elif not forecast.problem:
        is_waiting = standing == Standing.MISSING and forecast.next_call
        yield Finding(None if is_waiting else False, f"{source}: {forecast.why}{next_call}")
