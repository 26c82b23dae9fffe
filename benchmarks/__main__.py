"""Every benchmark of speed and memory, each beside its peer, or only those that are named.

python -m benchmarks [NAME…]
"""

import subprocess
import sys

NAMES = (
    "meter_values",
    "station",
    "guard_cycle",
    "clearing",
    "round_trip",
    "replay",
    "release",
    "sweep",
    "data_files",
    "journal",
    "simulators",
)


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {min(unknown)!r}. Choose from {', '.join(NAMES)}.")
    failed = []
    for name in sys.argv[1:] or NAMES:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, "-u", "-m", f"benchmarks.{name}"]).returncode:
            failed.append(name)
    sys.exit(f"These failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
