"""A service for the runner's tests. Its settings file holds one word, which says how to behave."""

import itertools
import logging
import sys
from contextlib import asynccontextmanager
from pathlib import Path

from edgectl.errors import InputError, RunError
from edgectl.service.runner import RunningService, run_service

log = logging.getLogger("edgectl.stand_in")


def load():
    word = Path(sys.argv[1]).read_text()
    if word == "invalid":
        raise InputError("settings", "", "it is invalid", "Mend it")
    return word


@asynccontextmanager
async def start(word):
    async def wind_down():
        log.info("wound down %s", word)

    if word == "unstartable":
        raise RunError("the port is taken")
    progress = (lambda: 0) if word == "stuck" else itertools.count().__next__
    yield RunningService(f"serving {word}", progress, wind_down)
    log.info("left %s", word)


run_service(load, start)
