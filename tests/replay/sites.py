"""Small scenarios with data files, written for one test."""

import random
from datetime import UTC, datetime, timedelta

from edgectl.replay.loading import load_scenario
from edgectl.replay.run import replay
from edgectl.replay.summary import summarise

START = datetime(2024, 5, 6, tzinfo=UTC)

DEPOT = """\
start = 2024-05-06T00:00:00Z
days = 1
slot_seconds = 3600
sessions = "sessions.csv"

[prices]
file = "prices.csv"
published_at = "13:00"

[[stations]]
id = "depot"
outlets = 2
outlet_kw = 10
grid_kw = 30
wind = "wind.csv"
"""

BATTERY = """
[stations.battery]
capacity_kwh = 40
max_kw = 20
initial_kwh = 10
charge_efficiency = 0.9
discharge_efficiency = 0.9
charge_from_grid = true
"""

FEEDER = f"""\
{DEPOT.replace("days = 1", "days = 2")}node = "line"
{BATTERY}
[[stations]]
id = "yard"
node = "line"
outlets = 2
outlet_kw = 10
grid_kw = 30

[[nodes]]
id = "line"
capacity_kw = 45
load = "load.csv"
"""


def hour(number):
    return (START + timedelta(hours=number)).isoformat()


def write_site(folder, text=DEPOT, sessions=(), first_hour=0, **series):
    """Sessions are (arrival hour, departure hour, kWh, station). Series are hourly."""
    folder.mkdir(exist_ok=True)
    for name, values in ({"prices": [100] * 24, "wind": [0] * 24} | series).items():
        rows = [f"{hour(at)},{value}\n" for at, value in enumerate(values, first_hour)]
        column = "price_per_mwh" if name == "prices" else "power_kw"
        (folder / f"{name}.csv").write_text(f"time,{column}\n" + "".join(rows))
    rows = [f"s{n},{hour(a)},{hour(d)},{kwh},{at}\n" for n, (a, d, kwh, at) in enumerate(sessions)]
    (folder / "sessions.csv").write_text(
        "id,arrival,departure,energy_kwh,station\n" + "".join(rows)
    )
    (folder / "scenario.toml").write_text(text)
    return folder / "scenario.toml"


def random_data(seed):
    """For `FEEDER`: three days of history and three more."""
    chance, hours = random.Random(seed), range(-72, 72)
    sessions = [
        (at, at + chance.randint(1, 9), chance.randint(1, 30), chance.choice(["depot", "yard", ""]))
        for at in hours
        if chance.random() < 0.5
    ]
    return {
        "first_hour": -72,
        "sessions": sessions,
        "prices": [chance.randint(-30, 250) for _ in hours],
        "wind": [chance.choice([0, chance.randint(0, 25)]) for _ in hours],
        "load": [chance.randint(15, 30) for _ in hours],
    }


def run(path, policy="greedy", hours=None, **changes):
    """In `changes`, two underscores stand for a dot."""
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    trace = replay(load_scenario(path, changes), policy, hours)
    return trace, summarise(trace)
