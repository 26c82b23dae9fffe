"""How well the plan's paths foretell wind and sun, by lead, without a forecast and with one.

usage: python -m benchmarks.forecast_skill

The score is the CRPS in per cent of the rating, taken as twice the pinball loss of the paths as
quantiles. Lower is better. The price is flat, so it tells nothing of the wind.
"""

from datetime import UTC, datetime

import numpy as np
from msgspec.structs import replace

from benchmarks.cuts import records
from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import Forecast, ForecastKind, ForecastQuantity
from edgectl.control.outlook import MEMORY_S, Outlook, PastSlot, StationHistory
from edgectl.control.policies.lookahead.daily_profiles import solar_paths_kw
from edgectl.control.policies.lookahead.hourly_history import HourlyHistory
from edgectl.control.policies.lookahead.scenarios import SCENARIO_COUNT
from edgectl.control.policies.lookahead.wind import wind_paths_kw
from edgectl.control.records import Generation, Snapshot
from edgectl.control.weather.metered import HOUR_S, LEADS_H
from edgectl.control.weather.model import Weather

FILES: dict[str, tuple[ForecastKind, ForecastQuantity, str]] = {
    "wind-gefcom-1": ("wind", "wind_speed_m_s", "forecast_wind_speed_m_s"),
    "wind-de-2023": ("wind", "power_kw", "forecast_power_share"),
    "solar-gefcom-1": ("solar", "irradiance_w_m2", "forecast_irradiance_w_m2"),
    "solar-de-2023": ("solar", "power_kw", "forecast_power_share"),
}
BANDS_H = ((1, 3), (4, 8), (9, 16), (17, 30), (31, 48))
EVERY_H = 23
"""Between tests, so that they go round the clock."""


def read(name: str) -> tuple[Forecast, dict[float, float]]:
    """The forecast, and the share of the rating that came in each hour."""
    kind, quantity, column = FILES[name]
    rows = sorted(
        (_seconds(x["issued"]), _seconds(x["time"]), float(x[column]), float(x["power_share"]))
        for x in records(f"forecast-{name}")
    )
    issued_s, time_s, value, share = np.array(rows).T.copy()
    forecast = Forecast(
        name=name, kind=kind, quantity=quantity, issued_s=issued_s, time_s=time_s, value=value
    )
    return forecast, dict(sorted(zip(time_s.tolist(), share.tolist(), strict=True)))


def crps_by_lead(forecast: Forecast, shares: dict[float, float]) -> Floats:
    """A row without the forecast, and a row with it."""
    history, losses, prices = StationHistory(HOUR_S), [], np.full(1, 100.0)
    for number, (now_s, share) in enumerate(shares.items()):
        sun = share if forecast.kind == "solar" else 0.0
        if number * HOUR_S >= MEMORY_S and number % EVERY_H == 0:
            came = np.array([shares.get(now_s + lead * HOUR_S, np.nan) for lead in LEADS_H])
            known = (forecast.known_at(now_s),)
            outlook = replace(history.outlook(prices, prices, UTC), forecasts=known)
            both = _paths(forecast.kind, now_s, Generation(share, solar_kw=sun), outlook)
            losses.append([_crps(paths, came) for paths in both])
        history.add_slot(PastSlot(now_s, 100.0, share, 1.0, 0.0, sun))
    percent: Floats = 100 * np.nanmean(losses, axis=0)
    return percent


def _paths(
    kind: ForecastKind, now_s: float, generation: Generation, outlook: Outlook
) -> tuple[Floats, Floats]:
    snapshot = Snapshot(
        time_s=now_s,
        duration_s=HOUR_S,
        price_per_mwh=100.0,
        grid_limit_kw=1.0,
        outlets=1,
        outlet_kw=1.0,
        generation=generation,
    )
    past = HourlyHistory(snapshot, outlook)
    if kind == "wind":
        learned = wind_paths_kw(past, SCENARIO_COUNT, len(LEADS_H))
    else:
        learned = solar_paths_kw(past, SCENARIO_COUNT, past.hour + LEADS_H)
    return learned, Weather().paths_kw(snapshot, outlook, kind, learned)


def _crps(paths: Floats, came: Floats) -> Floats:
    levels = (np.arange(len(paths))[:, None] + 0.5) / len(paths)
    above = came - np.sort(paths, axis=0)
    loss: Floats = 2 * np.maximum(levels * above, (levels - 1) * above).mean(axis=0)
    return loss


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def main() -> None:
    print(f"{'hours ahead':26}", *(f"{f'{first}-{last}':>7}" for first, last in BANDS_H))
    for name in FILES:
        for label, crps in zip(("learned", "forecast"), crps_by_lead(*read(name)), strict=True):
            means = (crps[first : last + 1].mean() for first, last in BANDS_H)
            print(f"{name:16}{label:10}", *(f"{mean:7.1f}" for mean in means), flush=True)


if __name__ == "__main__":
    main()
