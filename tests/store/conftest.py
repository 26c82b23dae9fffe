import pytest

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.settings.journal import JournalSettings
from edgectl.store.journal import FILE_NAME, Journal


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state" / FILE_NAME


@pytest.fixture
def clock():
    return Clock(lambda: 1_800_000_000.0)


@pytest.fixture
def alerts(clock):
    return Alerts(clock)


@pytest.fixture
def opened(path, clock, alerts):
    """Each call is one run of the process."""
    return lambda **settings: Journal(path, JournalSettings(**settings), clock, alerts)
