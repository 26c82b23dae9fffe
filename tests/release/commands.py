"""What the command line offers and prints. The recorder and the pins both look through these."""

import asyncio
import csv
import json
import re
from unittest.mock import patch

from simulators import BatterySpec, FastLoop, Site, SiteSpec
from tests.release.bench import Bench, edgectl
from tests.release.shapes import shape_of

CHECKED = ["station", "secured", "priced", "upgraded", "feeder", "secured-feeder"]
CHECKED += ["scenario", "synthetic"]
REPLAYS = [("scenario", "greedy"), ("scenario", "lyapunov"), ("synthetic", "greedy")]


def check(folder, name):
    Bench(folder).add_certificates()
    return edgectl("check", folder / f"{name}.toml")


def flags():
    """Each command, and whether each of its flags takes a value."""
    listing = edgectl("--help").partition("Commands:")[2]
    shape = {}
    for command in ["", *re.findall(r"^  (\w+)", listing, re.MULTILINE)]:
        shape[f"edgectl {command}".strip()] = "command"
        options = edgectl(*command.split(), "--help").partition("Options:")[2]
        for names, value in re.findall(r"^  (-[\w-]+(?:(?:, | / )-[\w-]+)*)( \S)?", options, re.M):
            for name in re.findall(r"-[\w-]+", names):
                shape[f"edgectl {command} {name}"] = "value" if value else "switch"
    return shape


def replay(folder, name, policy):
    Bench(folder)
    out = folder / "out"
    edgectl("replay", folder / f"{name}.toml", "--policy", policy, "--out", out)
    tables = {file.name: file.read_text().splitlines() for file in sorted(out.glob("*.csv"))}
    return {
        "columns": {name: next(csv.reader(lines)) for name, lines in tables.items()},
        "summary": json.loads((out / "summary.json").read_text()),
    }


def probe():
    async def look():
        async with Site(SiteSpec(battery=BatterySpec(capacity_kwh=40, max_kw=10))) as site:
            return await asyncio.to_thread(edgectl, "probe", site.urls["battery"], "--json")

    return shape_of(json.loads(asyncio.run(look())))


def simulate(folder):
    Bench(folder)
    files = (folder / "station.toml", "--script", folder / "script.toml")
    # On the fast clock, the script's moments do not depend on the machine's speed.
    with patch("asyncio.events.new_event_loop", FastLoop):
        printed = edgectl("simulate", *files, "--json", "--every", 1, "--seconds", 4)
    events = {}
    for line in map(json.loads, printed.splitlines()):
        events.setdefault(line["event"], []).append(line)
    return shape_of(events)
