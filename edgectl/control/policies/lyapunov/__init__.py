"""Drift-plus-penalty weights with deadlines. They need no forecast and no solver."""

from edgectl.control.policies.lyapunov.policy import Lyapunov

__all__ = ["Lyapunov"]
