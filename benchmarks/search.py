"""How often each search finds the best optimum, and how long it takes.

    python benchmarks/search.py [--seeds 10] [--ks 2 3 4] [--files FOLDER]

The best known is the highest bound of any seed and either search. With the folder of real files
that the tests use, SDSS galaxies are added, as they are and with bursts.
It fills the table of "The best optimum" in
docs/method.md, which gives the options that it used.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np

import starmix
from benchmarks.continuum import FILES, sdss
from starmix.results.optima import largest_shift
from tests.measuring.hosts import binned, with_bursts

EXAMPLES = ("early-types", "early-types-uv", "atlas", "synthetic")
SEARCHES = ("quick", "thorough")


def row(name: str, sample: starmix.Sample, k: int, seeds: int) -> str:
    fits, seconds = {}, {}
    for search in SEARCHES:
        start = time.process_time()
        fits[search] = [starmix.fit(sample, k=k, seed=seed, search=search) for seed in range(seeds)]
        seconds[search] = (time.process_time() - start) / seeds
    best = max((fit for found in fits.values() for fit in found), key=lambda fit: fit.bound)
    cells = [name, str(k)]
    for search in SEARCHES:
        deficits = np.array([best.bound - fit.bound for fit in fits[search]])
        shift = max(largest_shift(fit.fractions, best.fractions) for fit in fits[search])
        cells += [f"{(deficits < 1).mean():.0%}", f"{deficits.max():.1f}", f"{shift:.2f}"]
        cells.append(f"{seconds[search]:.2g}")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--ks", type=int, nargs="+", default=[2, 3])
    parser.add_argument("--only", nargs="+", help="names of samples")
    parser.add_argument("--files", type=Path, default=FILES)
    options = parser.parse_args()
    warnings.simplefilter("ignore", starmix.InputWarning)
    samples = {f"`{name}`": starmix.example(name) for name in EXAMPLES}
    if options.files.is_dir():
        samples["SDSS"] = sdss(options.files)[0]
        samples["Hosts with bursts"] = binned(with_bursts(options.files, 24, "all"))
    starmix.fit(samples["`early-types`"])  # so that no compiling is timed
    if options.only:
        samples = {name: each for name, each in samples.items() if name.strip("`") in options.only}
    measures = ("within 1 nat", "worst (nats)", "largest change of a weight", "time (s)")
    headings = ["Sample", "K", *(f"{search}: {what}" for search in SEARCHES for what in measures)]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for k in options.ks:
        for name, sample in samples.items():
            print(row(name, sample, k, options.seeds), flush=True)


if __name__ == "__main__":
    main()
