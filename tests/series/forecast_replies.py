"""Synthetic replies in the format of each forecast service, and a local server that gives them."""

import asyncio
import json
import math
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.test_utils import RawTestServer

from edgectl.clock import iso_time

HOUR_S, DAY_S = 3600, 86_400


def sun(time_s):
    """From 0 to 1, between 06:00 and 18:00 UTC."""
    return round(max(0.0, -math.cos(time_s / DAY_S * 2 * math.pi)), 4)


def open_meteo(times, unit="m/s", offset_s=0, **columns):
    units = {name: "W/m²" if "irradiance" in name else unit for name in columns}
    hourly = {"time": list(times), **columns}
    return json.dumps({"utc_offset_seconds": offset_s, "hourly_units": units, "hourly": hourly})


def forecast_solar(watts):
    return json.dumps({"result": {"watts": {iso_time(s): w for s, w in watts.items()}}})


def solcast(kw_by_end):
    periods = [
        {"pv_estimate": kw, "period_end": iso_time(end_s)[:19] + ".0000000Z", "period": "PT30M"}
        for end_s, kw in kw_by_end.items()
    ]
    return json.dumps({"forecasts": periods})


def table(rows, header="issued,time,power_kw"):
    lines = (",".join([*map(iso_time, row[:-1]), str(row[-1])]) for row in rows)
    return "\n".join([header, *lines])


class ForecastServer:
    """Answers as the service whose path is asked for, unless `answer` is set."""

    def __init__(self, now):
        self._now, self.url, self.answer = now, "", None
        self.requests, self.times_s = [], []
        self.wind_m_s = lambda time_s: 8.0

    async def handle(self, request):
        self.requests.append(request)
        self.times_s.append(self._now())
        answer = self.answer(request) if self.answer else web.Response(text=self._reply(request))
        return await answer if asyncio.iscoroutine(answer) else answer

    def _reply(self, request):
        now_s = int(self._now())
        today_s = now_s // DAY_S * DAY_S
        hours_s = range(today_s, today_s + 4 * DAY_S, HOUR_S)
        if "wind" in request.query.get("hourly", ""):
            speeds = [self.wind_m_s(s) for s in hours_s]
            return open_meteo(hours_s, **dict.fromkeys(request.query["hourly"].split(","), speeds))
        if "hourly" in request.query:
            means = [900 * sun(s - 1800) for s in hours_s]
            return open_meteo(hours_s, global_tilted_irradiance=means)
        if "/estimate/" in request.path:
            light_s = [s for s in hours_s[:48] if 6 <= s % DAY_S / HOUR_S <= 18]
            return forecast_solar({s: 9000 * sun(s) for s in light_s})
        if "/rooftop_sites/" in request.path:
            ends_s = range(now_s // 1800 * 1800 + 1800, now_s + 2 * DAY_S, 1800)
            return solcast({s: 9 * sun(s - 900) for s in ends_s})
        return table([(s, 9 * sun(s)) for s in hours_s], "time,power_kw")


@asynccontextmanager
async def forecast_server(now):
    server = ForecastServer(now)
    async with RawTestServer(server.handle) as running:
        server.url = str(running.make_url(""))
        yield server
