"""Synthetic prices, wind, sun, load and sessions, for scenarios that come without data files."""

import zlib
from collections.abc import Callable, Iterator
from datetime import datetime, time, tzinfo

import numpy as np

from edgectl.control.floats import Floats
from edgectl.series.meaning.statements import Statement
from edgectl.settings.synthetic import (
    SyntheticLoad,
    SyntheticPrices,
    SyntheticSessions,
    SyntheticSolar,
    SyntheticWind,
)

CUT_IN_M_S, RATED_M_S, CUT_OUT_M_S = 3.5, 14.0, 25.0
LOCAL_WEATHER_SHARE = 0.2
"""How much of the wind's variance differs between the stations of one feeder."""

EARTH_TILT_DEG = 23.44
SPRING_EQUINOX_S = 79 * 86_400
YEAR_S = 365.2425 * 86_400


class Synthesiser:
    """Makes data for the slots that start at `times_s`.

    Each stream has its own generator, so a change to one setting leaves the other data as it was.
    """

    def __init__(self, seed: int, times_s: Floats, zone: tzinfo) -> None:
        self._seed, self._times_s = seed, times_s
        self._hours = (times_s - times_s[0]) / 3600
        self._hour_of_day = np.array([_hour(datetime.fromtimestamp(t, zone)) for t in times_s])

    def prices_per_mwh(self, settings: SyntheticPrices) -> Floats:
        angle = 2 * np.pi * np.floor(self._hour_of_day) / 24
        shape = 0.6 * np.cos(2 * angle - 2 * np.pi * 7.5 / 12) + 0.4 * np.cos(angle - 4.4)
        drift = self._hourly_drift("prices", memory_hours=12)[self._hours.astype(int)]
        swing = settings.daily_swing_per_mwh * shape + settings.deviation_per_mwh * drift
        prices: Floats = np.round(settings.mean_per_mwh + swing, 2)
        return prices

    def wind_kw(self, settings: SyntheticWind, station: str) -> Floats:
        """Two Gaussian components make a Rayleigh speed, which drives a cubic power curve."""
        east, north = (self._wind_component(axis, station) for axis in ("east", "north"))
        speed = settings.mean_speed_m_s * np.hypot(east, north) / np.sqrt(np.pi / 2)
        share = np.clip((speed**3 - CUT_IN_M_S**3) / (RATED_M_S**3 - CUT_IN_M_S**3), 0, 1)
        return np.where(speed < CUT_OUT_M_S, np.round(settings.rated_kw * share, 2), 0.0)

    def solar_kw(self, settings: SyntheticSolar) -> Floats:
        """Level panels under a sun that is highest at noon. All stations share their clouds."""
        season = np.sin(2 * np.pi * (self._times_s - SPRING_EQUINOX_S) / YEAR_S)
        sun, site = np.radians(EARTH_TILT_DEG * season), np.radians(settings.latitude_deg)
        turn = np.cos(2 * np.pi * (self._hour_of_day - 12) / 24)
        clear_share = np.maximum(
            0.0, np.sin(site) * np.sin(sun) + np.cos(site) * np.cos(sun) * turn
        )
        drift = self._hourly_drift("clouds", memory_hours=6)
        swing = np.tanh(np.interp(self._hours, np.arange(len(drift)), drift))
        cloud = settings.cloud_share + min(settings.cloud_share, 1 - settings.cloud_share) * swing
        solar_kw: Floats = np.round(settings.rated_kw * clear_share * (1 - cloud), 2)
        return solar_kw

    def load_kw(self, settings: SyntheticLoad, place: str) -> Floats:
        shape = np.cos(2 * np.pi * (self._hour_of_day - 18) / 24)
        noise = self._generator(f"load {place}").standard_normal(len(shape))
        load = settings.mean_kw + settings.daily_swing_kw * shape + settings.deviation_kw * noise
        load_kw: Floats = np.round(np.maximum(0.0, load), 2)
        return load_kw

    def sessions(
        self, settings: SyntheticSessions, stream: int, from_s: float
    ) -> Iterator[tuple[float, float, float]]:
        """Each vehicle's arrival, stay in seconds and energy in kWh."""
        generator = self._generator(f"sessions {stream}")
        open_hours = (_hour(settings.end) - _hour(settings.start)) % 24 or 24
        is_open = (self._hour_of_day - _hour(settings.start)) % 24 < open_hours
        for time_s in self._times_s[is_open & (self._times_s >= from_s)].tolist():
            # Every entry point draws, so a higher probability only adds vehicles.
            chance, stay, energy = generator.random((3, settings.entry_points))
            comes = chance < settings.probability
            stays_s = np.interp(stay[comes], (0, 1), settings.stay_hours) * 3600
            energies_kwh = np.interp(energy[comes], (0, 1), settings.energy_kwh).round(3)
            for stay_s, energy_kwh in zip(stays_s.tolist(), energies_kwh.tolist(), strict=True):
                yield time_s, stay_s, energy_kwh

    def statements(
        self, settings: SyntheticSessions, stream: int
    ) -> Callable[[float, float, float], Statement]:
        """Makes each driver's statement in turn, from the arrival, departure and energy in kWh."""
        generator = self._generator(f"statements {stream}")

        def state(arrival_s: float, departure_s: float, energy_kwh: float) -> Statement:
            says_energy, says_time, excess = generator.random(3).tolist()
            stated_kwh = energy_kwh * (1 + excess * settings.energy_excess_share)
            stated_s = departure_s + 3600 * generator.normal(0, settings.departure_error_hours)
            has_energy = says_energy < settings.energy_stated_share and stated_kwh > 0
            has_time = says_time < settings.departure_stated_share and stated_s > arrival_s
            return Statement(
                None, stated_kwh if has_energy else None, stated_s if has_time else None
            )

        return state

    def _wind_component(self, axis: str, station: str) -> Floats:
        shared = self._hourly_drift(f"wind {axis}", memory_hours=18)
        local = self._hourly_drift(f"wind {axis} {station}", memory_hours=4)
        mixed = np.sqrt(1 - LOCAL_WEATHER_SHARE) * shared + np.sqrt(LOCAL_WEATHER_SHARE) * local
        component: Floats = np.interp(self._hours, np.arange(len(mixed)), mixed)
        return component

    def _hourly_drift(self, stream: str, memory_hours: float) -> Floats:
        """A first-order autoregression with a deviation of 1."""
        drift = self._generator(stream).standard_normal(int(self._hours[-1]) + 2)
        kept = np.exp(-1 / memory_hours)
        for hour in range(1, len(drift)):
            drift[hour] = kept * drift[hour - 1] + np.sqrt(1 - kept**2) * drift[hour]
        return drift

    def _generator(self, stream: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, zlib.crc32(stream.encode())])


def _hour(moment: datetime | time) -> float:
    return moment.hour + moment.minute / 60
