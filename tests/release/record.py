"""Writes `recorded/` by running the release, which must also take everything in `files/`:

    git worktree add ../release 7b42c4d
    .venv/bin/python -m tests.release.record ../release

It needs Mosquitto. Record only to pin more of the release, never to make a failing pin pass.
"""

import asyncio
import json
import re
import sys
import tempfile
import time
from pathlib import Path


def record(checkout, scratch):
    sys.path.insert(0, str(checkout))
    import edgectl
    from simulators import run_fast
    from tests.release import commands, emulators, journal, live
    from tests.release.bench import Bench
    from tests.release.shapes import RECORDED
    from tests.support import until

    assert Path(edgectl.__file__).is_relative_to(checkout), f"{checkout} has no edgectl"

    def folder():
        return Path(tempfile.mkdtemp(dir=scratch))

    def keep(name, value):
        (RECORDED / f"{name}.json").write_text(json.dumps(value, indent=1) + "\n")

    async def topics():
        bench = Bench(folder(), without=("network",))
        async with live.broker(bench) as (_, heard), live.depot(bench, time.time()):
            await until(lambda: live.has_sessions(heard))
            # What the plan adds comes and goes in real time, so only keys and ids are kept.
            shape = live.shape_of_topics(heard)
            return {path: "" if "/state." in path else kind for path, kind in shape.items()}

    for name in commands.CHECKED:
        commands.check(folder(), name)
    keep("flags", commands.flags())
    keep("replays", {" ".join(each): commands.replay(folder(), *each) for each in commands.REPLAYS})
    keep("probe", commands.probe())
    keep("simulate", commands.simulate(folder()))
    keep("simulators", run_fast(emulators.surface()))
    tables = (checkout / "docs" / "simulators.md").read_text().partition("## Quirks")[2]
    quirks = [
        re.findall(r"`([\w-]+)`", " ".join(re.findall(r"^\| (`[^|]+)", table, re.MULTILINE)))
        for table in tables.split("| Of a Modbus device")
    ]
    keep("quirks", dict(zip(("charger", "device"), quirks, strict=True)))
    station = run_fast(live.station_alone(folder()))
    keep("station", {key: station[key] for key in ("answers", "api", "metrics")})
    keep("mqtt", asyncio.run(topics()))
    keep("feeder", asyncio.run(live.feeder(folder())))
    facts = run_fast(journal.write(written := folder()))
    (RECORDED / "journal.sql").write_text(journal.dump(written))
    keep("journal", facts | {"pages": run_fast(journal.pages(journal.restored(folder())))})


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(sys.argv[1]).resolve(), scratch)
