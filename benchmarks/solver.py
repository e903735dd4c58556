"""The solver against its peers: time, peak memory and reconstruction error.

    python benchmarks/solver.py [--sizes 50x275 ...] [--limit SECONDS]

Each tool runs in a process of its own, on the same simulated galaxies, after a warm-up on a small
sample. A short run is repeated, and the median is shown.
"""

import argparse
import multiprocessing
import statistics
import time
import tracemalloc
import warnings
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import starmix
from benchmarks import peers
from starmix.inference.approximation import Approximation
from starmix.inference.climb import Climb
from starmix.preparing.synthetic import simulate_galaxies

K = 3
SIZES = ("50x275", "5000x275", "50000x275", "500x300", "500x3000")
TOOLS = {
    "Starmix VB-RFA": peers.starmix_rfa,
    "Starmix, no restarts": partial(peers.starmix_rfa, restarts=0),
    "BayesPy VB-PCA": peers.bayespy_pca,
    "NonnegMFPy": peers.weighted_nmf,
    "scikit-learn NMF": peers.sklearn_nmf,
    "scikit-learn NMF, default cap": peers.sklearn_nmf_capped,
}


def galaxies(size: str) -> tuple[starmix.Sample, starmix.Sample]:
    """Bursts on old populations, with dust and S/N 30 a bin: with a tenth missing, and whole."""
    n, bins = map(int, size.split("x"))
    edges = np.linspace(2500, 8000, bins + 1)
    whole = simulate_galaxies(n, wavelength=(edges[1:] + edges[:-1]) / 2, widths=np.diff(edges))
    return whole.hide(np.random.default_rng(0).random(whole.flux.shape) < 0.1), whole


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    times: list[float] = []
    while not times or (sum(times) < 2.5 and len(times) < 15):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def peak_megabytes(work: Callable[[], Any]) -> float:
    """The most that it allocates at once, beyond its input. Tracing is slow, so a run apart."""
    tracemalloc.start()
    work()
    return tracemalloc.get_traced_memory()[1] / 1e6


def run_tool(name: str, size: str, pipe: Any) -> None:
    warnings.simplefilter("ignore")
    sample, whole = galaxies(size)
    TOOLS[name](galaxies("12x40")[0], K)
    pipe.send("ready")
    seconds, (reconstruction, iterations) = timed(lambda: TOOLS[name](sample, K))
    pulls, gaps = (reconstruction - whole.flux) / whole.error, np.isnan(sample.flux)
    errors = [np.sqrt(np.mean(pulls[pixels] ** 2)) for pixels in (~gaps, gaps)]
    peers.MAX_ITERATIONS = 5  # a peer's memory does not grow with its iterations
    pipe.send((seconds, iterations, *errors, peak_megabytes(lambda: TOOLS[name](sample, K))))


def against_peers(sizes: list[str], limit: float) -> None:
    print(
        "| Spectra × bins | Tool | Time (s) | Ratio to Starmix | Iterations | χ of fitted pixels "
        "| χ of hidden pixels | Memory (MB) |"
    )
    print("|---|---|---|---|---|---|---|---|")
    context = multiprocessing.get_context("spawn")
    for size in sizes:
        ours = np.nan
        for name in TOOLS:
            near, far = context.Pipe()
            process = context.Process(target=run_tool, args=(name, size, far))
            process.start()
            far.close()
            near.recv()
            cells = f"over {limit:.0f} | over {limit / ours:.0f} | | | |"
            if near.poll(limit):
                seconds, iterations, fitted, gaps, megabytes = near.recv()
                ours = seconds if np.isnan(ours) else ours
                cells = (
                    f"{seconds:.3g} | {seconds / ours:.1f} | {iterations} | {fitted:.3f} "
                    f"| {gaps:.3f} | {megabytes:.3g}"
                )
            process.kill()
            process.join()
            print(f"| {size.replace('x', ' × ')} | {name} | {cells} |", flush=True)


def sweep_costs(sizes: list[str]) -> None:
    print("\n| Spectra × bins | Input (MB) | Sweep (ms) | Plain reads | Longer run gains (nats) |")
    print("|---|---|---|---|---|")
    for size in sizes:
        sample = galaxies(size)[0]
        q = deque(starmix.iter_fit(sample, k=K), maxlen=1)[0]._sweep.q

        def sweep(q: Approximation = q) -> None:
            Approximation(q.problem, q.vector, q.weights.q).bold_update(0.1)

        def read(sample: Any = sample) -> None:
            sample.flux.sum()
            sample.error.sum()

        seconds, reading = timed(sweep)[0], timed(read)[0]
        climb = Climb(q.problem, q.vector, tolerance=0.0)
        for _ in range(1000):
            climb.sweep()
            if climb.converged:  # with no tolerance: no step at all raises the bound
                break
        print(
            f"| {size.replace('x', ' × ')} | {2 * sample.flux.nbytes / 1e6:.3g} "
            f"| {seconds * 1e3:.3g} | {seconds / reading:.1f} "
            f"| {climb.q.bound - q.bound:.4f} |",
            flush=True,
        )


def everyday() -> None:
    sample = starmix.example("early-types")
    fit = starmix.fit(galaxies("500x275")[0], k=K)
    many = galaxies("50000x275")[0]
    print("\n| Task | Time |\n|---|---|")
    for task, work in {
        "VB-RFA, K = 2, on `early-types`": lambda: starmix.fit(sample),
        "The same, robust": lambda: starmix.fit(sample, robust=True),
        "`compare` (4 models × 6 K) on `early-types`": lambda: starmix.compare(sample),
        "`predict` for 500 spectra": lambda: replace(fit).predict(),
    }.items():
        print(f"| {task} | {timed(work)[0]:.3g} s |")
    seconds = timed(lambda: fit.project(many).fractions)[0]
    print(f"| `project`, 50,000 prepared spectra | {len(many) / seconds:,.0f} a second |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="*", default=list(SIZES))
    parser.add_argument("--limit", type=float, default=90, help="seconds before a run is given up")
    options = parser.parse_args()
    starmix.fit(galaxies("12x40")[0]).predict()  # compile before anything is timed
    against_peers(options.sizes, options.limit)
    sweep_costs(options.sizes)
    everyday()


if __name__ == "__main__":
    main()
