"""The operator's routes: commands for sessions and chargers."""

from typing import Annotated

from msgspec import Meta

from edgectl.station.status import Mode
from edgectl.web.access import WRITE, ApiCaller
from edgectl.web.api import Api
from edgectl.web.station.controls import DemandBody, RequestBody, StationControls

OUTLET = "/api/v1/outlets/{charger}/{outlet}"
CHARGER = "/api/v1/chargers/{charger}"
NO_OUTLET = {404: "The station has no such outlet."}

_SESSION = NO_OUTLET | {409: "No session is running there, or not the one named."}
_CHARGER = NO_OUTLET | {409: "The charger is offline, did not answer, or has refused."}
_NONE_STUCK = {404: "No messages of that charger are stuck."}


class ModeBody(RequestBody, frozen=True):
    """A session's new mode. With `session`, no other session is changed."""

    mode: Mode
    session: str | None = None


class StartBody(RequestBody, frozen=True):
    tag: Annotated[str, Meta(pattern="^[ -~]{1,36}$")]


class StopBody(RequestBody, frozen=True):
    session: str | None = None


class ResetBody(RequestBody, frozen=True):
    hard: bool = False


def add_operator_routes(api: Api, controls: StationControls) -> None:
    @api.route("PUT", f"{OUTLET}/mode", scope=WRITE, status=204, refusals=_SESSION)
    async def set_mode(charger: str, outlet: int, body: ModeBody, caller: ApiCaller) -> None:
        """Boost or pause the running session, or leave it to the plan.

        The mode ends with the session. A boost keeps to every limit.
        """
        await controls.set_mode(caller.name, controls.key(charger, outlet), body.mode, body.session)

    @api.route("PUT", f"{OUTLET}/demand", scope=WRITE, status=204, refusals=_SESSION)
    async def set_demand(charger: str, outlet: int, body: DemandBody, caller: ApiCaller) -> None:
        """Say how much energy the running session needs, and by when."""
        await controls.state_demand(caller.name, controls.key(charger, outlet), body)

    @api.route("POST", f"{OUTLET}/start", scope=WRITE, status=204, refusals=_CHARGER)
    async def start(charger: str, outlet: int, body: StartBody, caller: ApiCaller) -> None:
        """Tell the charger to start a session under a tag."""
        await controls.start(caller.name, controls.key(charger, outlet), body.tag)

    @api.route("POST", f"{OUTLET}/stop", scope=WRITE, status=204, refusals=_CHARGER)
    async def stop(charger: str, outlet: int, body: StopBody, caller: ApiCaller) -> None:
        """Tell the charger to end the running session."""
        await controls.stop(caller.name, controls.key(charger, outlet), body.session)

    @api.route("POST", f"{OUTLET}/unlock", scope=WRITE, status=204, refusals=_CHARGER)
    async def unlock(charger: str, outlet: int, caller: ApiCaller) -> None:
        """Tell the charger to release the cable."""
        await controls.unlock(caller.name, controls.key(charger, outlet))

    @api.route("POST", f"{CHARGER}/reset", scope=WRITE, status=204, refusals=_CHARGER)
    async def reset(charger: str, body: ResetBody, caller: ApiCaller) -> None:
        """Tell the charger to restart."""
        await controls.reset(caller.name, charger, body.hard)

    @api.route("DELETE", f"{CHARGER}/learned", scope=WRITE, status=204, refusals=NO_OUTLET)
    async def forget(charger: str, caller: ApiCaller) -> None:
        """Reset what the station has learned about a charger and its vehicles."""
        await controls.forget(caller.name, charger)

    @api.route("DELETE", f"{CHARGER}/undeliverable", scope=WRITE, status=204, refusals=_NONE_STUCK)
    async def discard_undeliverable(charger: str, caller: ApiCaller) -> None:
        """Discard a charger's messages that cannot be delivered to the back end.

        These are the ones that it keeps refusing, or all of a charger that has left the station
        file. The back end will not bill them; the journal keeps their sessions.
        """
        await controls.discard_undeliverable(caller.name, charger)
