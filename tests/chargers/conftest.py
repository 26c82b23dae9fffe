import logging

import pytest

from tests.chargers.rig import Rig


@pytest.fixture
async def rig(tmp_path, caplog):
    """Any error that the server logs fails the test."""
    rig = Rig(tmp_path)
    yield rig
    await rig.close()
    assert [r for r in caplog.get_records("call") if r.levelno >= logging.ERROR] == []
