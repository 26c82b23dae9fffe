"""On the real scenarios in ../shared, changes the future and compares the traces before it.

python -m tests.campaigns.future [SCENARIO…]
"""

import sys

from benchmarks.scoring import STATED, scenario_named
from edgectl.control.policies import POLICY_NAMES
from tests.replay.futures import flows, two_futures

MOMENTS_H = 10, 21
"""Before and after prices are published. Offices are busy at the one, and flats at the other."""
SLOTS_AFTER = 12


def main(names):
    failed = 0
    for name in names or STATED:
        with scenario_named(name) as scenario:
            for policy in POLICY_NAMES:
                for hour in MOMENTS_H:
                    now = scenario.slots_in(hour)
                    one, other = two_futures(scenario, policy, now, SLOTS_AFTER)
                    is_same = flows(one.first(now + 1)) == flows(other.first(now + 1))
                    holds = is_same and flows(one) != flows(other)
                    failed += not holds
                    print(f"{name:16}{policy:10}{hour:3} h  {'ok' if holds else 'FAILED'}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
