"""The route that tests a station's notifications."""

from msgspec import Struct

from edgectl.notifications.notifier import NotificationResult, Notifier
from edgectl.web.access import WRITE
from edgectl.web.api import Api
from edgectl.web.rate_limiter import RateLimiter

TESTS_PER_MINUTE = 6


class NotificationResults(Struct, frozen=True):
    """One result for each of the station file's [[notifications]], in their order."""

    results: list[NotificationResult]


def add_notification_route(api: Api, notifier: Notifier) -> None:
    tests = RateLimiter(TESTS_PER_MINUTE / 60, TESTS_PER_MINUTE)

    @api.route("POST", "/api/v1/notifications/test", scope=WRITE)
    async def test_notifications() -> NotificationResults:
        """Send a test message to each saved target, and say how each has fared.

        It is tried once, and goes to every target, whatever its events.
        """
        tests.spend(None)
        return NotificationResults(await notifier.test())
