"""The coordinator's routes: the view of the feeder, and a grid operator's limits."""

from contextlib import AbstractAsyncContextManager

from edgectl.network.coordinator import Coordinator
from edgectl.network.messages import Id
from edgectl.network.operator_limits import OperatorLimit
from edgectl.network.view import FeederView
from edgectl.settings.feeder import CoordinatorSettings
from edgectl.settings.values import Address
from edgectl.web.access import READ
from edgectl.web.api import Api
from edgectl.web.feeder_service import as_http_errors, serve_api, service_api


def serve_coordinator(
    coordinator: Coordinator, settings: CoordinatorSettings
) -> AbstractAsyncContextManager[Address]:
    api = service_api("edgectl coordinator", settings, coordinator.election)

    @api.route("GET", "/api/v1/feeder", scope=READ)
    async def get_feeder() -> FeederView:
        """Each node's load, headroom and multiplier, and each station's grant."""
        return coordinator.view()

    add_limits(api, coordinator, "limits")
    return serve_api(api, settings, {"/": "feeder.html"})


def add_limits(api: Api, coordinator: Coordinator, scope: str) -> None:
    @api.route("GET", "/api/v1/limits", scope=READ)
    async def list_limits() -> dict[str, OperatorLimit]:
        """The grid operator's limits that have not ended, by id."""
        return coordinator.limits.all()

    refusals = {
        409: "There are too many limits.",
        422: "The target is unknown, the period is over, or the limit is below the fallbacks.",
    }

    @api.route("PUT", "/api/v1/limits/{id}", scope=scope, refusals=refusals)
    async def put_limit(id: Id, body: OperatorLimit) -> OperatorLimit:
        """Limit what a station, or all stations below a node, may draw for a period.

        The id is yours to choose. Putting it again replaces that limit.
        """
        with as_http_errors():
            await coordinator.put_limit(id, body)
        return body

    @api.route("DELETE", "/api/v1/limits/{id}", scope=scope, status=204)
    async def delete_limit(id: Id) -> None:
        """Lift a limit, if it exists."""
        await coordinator.remove_limit(id)
