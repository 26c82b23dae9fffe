import logging

import pytest

from tests.chargers.rig import Rig


@pytest.fixture
async def rig(tmp_path, caplog):
    """Any error that the server logs fails the test."""
    rig = Rig(tmp_path)
    yield rig
    await rig.close()
    errors = [r for r in caplog.get_records("call") if r.levelno >= logging.ERROR]
    # The stock client logs an error for each action that it lacks.
    assert [error for error in errors if error.name != "ocpp"] == []
