"""The optimal weights of every spectrum for given components, on all cores."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np

from starmix.arrays import Array
from starmix.inference import pixels
from starmix.inference.problem import Problem

# Each pair of chunks has at least this many pixels.
# The split depends on the data alone, so that results do not depend on the number of cores.
THREADED_PIXELS = 400_000
_MAX_CHUNKS = 16
_NO_NOISE = np.empty((2, 0))


class Weights(NamedTuple):
    sites: Array  # (FIELDS, K, N)
    scores: Array  # (5, N), as named in pixels.py
    walls: Array  # (2, K, N), see ridge.add_curvature
    gram: Array  # (K, K, T) Σ_n w a aᵀ
    b: Array  # (K, T) Σ_n w y a
    p: Array  # (K, T) Σ_n w ⟨a²⟩
    ridge_sums: Array  # see ridge.expand


@cache
def pool() -> ThreadPoolExecutor:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ThreadPoolExecutor(cores, thread_name_prefix="starmix")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.cache_clear)  # threads do not survive a fork


def solve_weights(
    problem: Problem,
    f: Array,
    u: Array,
    psi: Array,
    guess: Array,
    *,
    noise: Array = _NO_NOISE,
    for_update: bool = True,
) -> Weights:
    """Weights for components of mean f and variance u, given each spectrum's scatter ψ.

    Given the `noise` group, the per-bin sums anticipate its next update.
    """
    data, n = problem.data, len(psi)
    sites, scores, walls = np.empty(guess.shape), np.empty((1, 5, n)), np.empty((2, problem.k, n))
    chunks = min(2 * (data.y.size // THREADED_PIXELS), _MAX_CHUNKS, n) or 1

    def sweep(chunk: int) -> tuple[Array, ...]:
        first, last = chunk * n // chunks, (chunk + 1) * n // chunks
        return pixels.sweep_spectra(
            data.y, data.variance, psi, f, u, problem.model.weight_form, problem.dof, noise,
            first, last, guess, sites, scores, walls, for_update,
        )  # fmt: skip

    if chunks == 1:
        return Weights(sites, scores[0], walls, *sweep(0))
    sums = zip(*pool().map(sweep, range(chunks)), strict=True)
    return Weights(sites, scores[0], walls, *(sum(parts[1:], parts[0]) for parts in sums))
