"""The vehicles' weights. Each one's queue is its remaining demand, pressed by its deadline."""

from itertools import accumulate
from operator import attrgetter

from msgspec import Struct

from edgectl.control.needs import TINY_KW, most_kw, must_kw
from edgectl.control.policies.lyapunov.scale import BEYOND_GRID, PRESSED, PriceScale
from edgectl.control.records import MUST_PER_MWH, PROMPT_PER_MWH, BidStep, PluggedVehicle, Snapshot

SAFE_LOAD = 0.65
"""The share of grid and surplus that those present may count on. The rest is for later ones."""

_NUDGE_PER_MWH = 1e-3


class _VehicleQueue(Struct, frozen=True):
    vehicle: PluggedVehicle
    needed_kwh: float
    hours: float


class VehicleQueues:
    """The remaining demands of the vehicles that are present.

    A vehicle whose demand is unknown, or whose time is up, has no queue: it cannot wait.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._surplus_kw = snapshot, max(0.0, snapshot.surplus_kw)
        self._base_draw_kw = max(0.0, -snapshot.surplus_kw)
        self._queues: list[_VehicleQueue] = []
        self._prompt_kw: dict[str, float] = {}
        for vehicle in snapshot.vehicles:
            hours = ((vehicle.departure_s or 0.0) - snapshot.time_s) / 3600
            if vehicle.needed_kwh and hours > 0 and vehicle.max_kw > 0:
                self._queues.append(_VehicleQueue(vehicle, vehicle.needed_kwh, hours))
            else:
                self._prompt_kw[vehicle.id] = most_kw(vehicle, snapshot)
        self._queues.sort(key=attrgetter("hours"))

    def least_draw_kw(self, stored_kwh: float) -> float:
        """The lowest steady grid draw that meets every deadline, with this help."""
        return max((kw + self._base_draw_kw for kw in self._draws_kw(stored_kwh)), default=0.0)

    def steps(
        self, scale: PriceScale, supply_kw: float, least_pressure: float, surplus_per_mwh: float
    ) -> dict[str, tuple[BidStep, ...]]:
        """What each vehicle bids.

        A queue is pressed by its own outlet, or by the supply that all of them share. One that is
        not pressed bids just above `surplus_per_mwh`.
        """
        steps: dict[str, tuple[BidStep, ...]] = {
            key: (BidStep(kw, PROMPT_PER_MWH),) for key, kw in self._prompt_kw.items()
        }
        even_kw = sum(each.needed_kwh / each.hours for each in self._queues)
        even_kw += sum(self._prompt_kw.values())
        bought_share = max(0.0, 1 - self._surplus_kw / even_kw) if even_kw else 0.0
        load = 0.0
        for queue, draw_kw in zip(self._queues[::-1], self._draws_kw(0.0)[::-1], strict=True):
            # Whatever presses a later deadline also presses those before it.
            load = max(load, draw_kw / max(supply_kw - self._base_draw_kw, TINY_KW))
            own = min(1.0, queue.needed_kwh / queue.hours / queue.vehicle.max_kw)
            pressure = max(least_pressure, load / SAFE_LOAD, own * bought_share)
            if pressure >= PRESSED:
                pressure = (BEYOND_GRID if load >= 1 else PRESSED) + own
            price = scale.price_per_mwh(pressure, queue.hours * 3600)
            if pressure == 0:
                price = min(price, surplus_per_mwh + own * _NUDGE_PER_MWH)
            steps[queue.vehicle.id] = self._split(queue.vehicle, price)
        return steps

    def _draws_kw(self, stored_kwh: float) -> list[float]:
        """For each deadline, the steady grid draw that meets all demand due by then."""
        other_kw = sum(self._prompt_kw.values()) - SAFE_LOAD * self._surplus_kw
        due_kwh = accumulate(queue.needed_kwh for queue in self._queues)
        return [
            (kwh - stored_kwh) / queue.hours + other_kw
            for kwh, queue in zip(due_kwh, self._queues, strict=True)
        ]

    def _split(self, vehicle: PluggedVehicle, price_per_mwh: float) -> tuple[BidStep, ...]:
        must = must_kw(vehicle, self._snapshot)
        rest = BidStep(most_kw(vehicle, self._snapshot) - must, price_per_mwh)
        return (BidStep(must, MUST_PER_MWH), rest) if must else (rest,)
