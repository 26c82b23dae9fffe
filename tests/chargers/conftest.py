import logging

import pytest

from tests.chargers.rig import Rig
from tests.kept_outlets import stale_outlets


@pytest.fixture
async def rig(tmp_path, caplog):
    """Any error that the server logs fails the test, and so does an outlet's stale state."""
    rig = Rig(tmp_path)
    with stale_outlets() as stale:
        yield rig
    await rig.close()
    assert stale == []
    errors = [r for r in caplog.get_records("call") if r.levelno >= logging.ERROR]
    # The stock client logs an error for each action that it lacks.
    assert [error for error in errors if error.name != "ocpp"] == []
