"""Policies: each says what energy is worth, and leaves the rest to bids and dispatch."""

from typing import Literal, get_args

from edgectl.control.policies.base import Policy
from edgectl.control.policies.baselines import Balanced, Greedy
from edgectl.control.policies.lyapunov import Lyapunov
from edgectl.control.policies.paper import Paper, PaperOptions

__all__ = ["DEFAULT_POLICY", "POLICY_NAMES", "Policy", "PolicyName", "make_policy"]

PolicyName = Literal["lookahead", "lyapunov", "paper", "greedy", "balanced"]
POLICY_NAMES: tuple[PolicyName, ...] = get_args(PolicyName)
DEFAULT_POLICY: PolicyName = "lookahead"


def make_policy(name: PolicyName, paper: PaperOptions | None = None) -> Policy:
    """A new policy, for one station."""
    match name:
        case "lookahead":
            # Only this one needs the solver, which is slow to load and large.
            from edgectl.control.policies.lookahead import Lookahead

            return Lookahead()
        case "lyapunov":
            return Lyapunov()
        case "paper":
            return Paper(paper or PaperOptions())
        case "greedy":
            return Greedy()
        case "balanced":
            return Balanced()
