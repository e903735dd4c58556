"""How long `starmix fit --example early-types` takes, the first time and later.

    python benchmarks/start.py [--repeats 5]

Both are set against Python importing NumPy, Numba and astropy's tables. The first run starts with
empty caches, in a temporary folder. It fills the start-up table of docs/performance.md.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

IMPORT = ["-c", "import numpy, numba, astropy.table"]
FIT = ["-c", "from starmix.cli import main; main()", "fit", "--example", "early-types"]


def timed(arguments: list[str], folder: str) -> tuple[float, float]:
    """Seconds on the clock, and of the processors."""
    caches = {"NUMBA_CACHE_DIR": Path(folder, "numba"), "STARMIX_DATA_DIR": Path(folder, "data")}
    environment = os.environ | {name: str(path) for name, path in caches.items()}
    before, start = os.times(), time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    seconds, after = time.perf_counter() - start, os.times()
    used = after.children_user + after.children_system
    return seconds, used - before.children_user - before.children_system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as folder:
        timed(IMPORT, folder)  # so that the disk's cache is warm for all three
        first = timed(FIT, folder)
        pairs = [(timed(IMPORT, folder), timed(FIT, folder)) for _ in range(repeats)]
    plain, later = (
        [statistics.median(times) for times in zip(*runs, strict=True)]
        for runs in zip(*pairs, strict=True)
    )
    print("| Command | Time (s) | Ratio to the import | Processor time (s) |\n|---|---|---|---|")
    for name, (seconds, used) in {
        "Importing NumPy, Numba and `astropy.table`": plain,
        "`starmix fit --example early-types`, the first time": first,
        "The same, later": later,
    }.items():
        print(f"| {name} | {seconds:.2f} | {seconds / plain[0]:.1f} | {used:.2f} |")


if __name__ == "__main__":
    main()
