"""The tools that Starmix is compared with, each run to its own convergence test.

Each returns its reconstruction of the sample and the number of iterations that it took.
"""

import contextlib
import io
import re

import numpy as np

import starmix
from starmix.arrays import Array

Result = tuple[Array, int]

# High enough that each peer stops by its own default tolerance, not by its default cap.
MAX_ITERATIONS = 20_000


def starmix_rfa(sample: starmix.Sample, k: int, restarts: int | None = None) -> Result:
    fit = starmix.fit(sample, k=k, restarts=restarts)
    if not fit.converged:
        raise RuntimeError("VB-RFA did not converge")
    return fit.weights @ fit.components, fit.sweeps


def weighted_nmf(sample: starmix.Sample, k: int) -> Result:
    """NonnegMFPy, weighted by the inverse variance."""
    from NonnegMFPy import nmf

    observed = np.isfinite(sample.flux)
    weight = observed * 1.0 if sample.error is None else np.nan_to_num(sample.error**-2.0)
    kept = observed.any(axis=0)  # it divides by zero in an empty bin
    rng = np.random.default_rng(0)
    with contextlib.redirect_stdout(io.StringIO()) as log:
        solver = nmf.NMF(
            np.nan_to_num(sample.flux[:, kept]),
            W=rng.random((len(sample), k)),
            H=rng.random((k, kept.sum())),
            V=weight[:, kept],
            n_components=k,
        )
        solver.SolveNMF(maxiters=MAX_ITERATIONS)
    reconstruction = np.full(observed.shape, np.nan)
    reconstruction[:, kept] = solver.W @ solver.H
    # It reports only every twentieth iteration.
    return reconstruction, int(re.findall(r"niters=(\d+)", log.getvalue())[-1])


def sklearn_nmf(sample: starmix.Sample, k: int, max_iter: int = 0) -> Result:
    """It takes neither errors nor gaps, so gaps get the bin's mean."""
    from sklearn.decomposition import NMF

    filled = np.where(np.isnan(sample.flux), np.nanmean(sample.flux, axis=0), sample.flux)
    solver = NMF(k, max_iter=max_iter or MAX_ITERATIONS, random_state=0)
    weights = solver.fit_transform(np.maximum(filled, 0))
    return weights @ solver.components_, solver.n_iter_


def sklearn_nmf_capped(sample: starmix.Sample, k: int) -> Result:
    """As it comes: it gives up after 200 iterations."""
    return sklearn_nmf(sample, k, max_iter=200)


def bayespy_pca(sample: starmix.Sample, k: int) -> Result:
    """VB-PCA with gaps and the rotation speed-up, as in BayesPy's PCA example."""
    from bayespy.inference import VB
    from bayespy.inference.vmp import transformations
    from bayespy.nodes import Gamma, GaussianARD, SumMultiply

    n, bins = sample.flux.shape
    x = GaussianARD(0, 1, plates=(n, 1), shape=(k,))
    alpha = Gamma(1e-5, 1e-5, plates=(k,))
    c = GaussianARD(0, alpha, plates=(1, bins), shape=(k,))
    product = SumMultiply("d,d->", x, c)
    tau = Gamma(1e-5, 1e-5)
    y = GaussianARD(product, tau)
    y.observe(np.nan_to_num(sample.flux), mask=np.isfinite(sample.flux))
    c.initialize_from_value(np.random.default_rng(0).normal(size=(1, bins, k)))
    inference = VB(y, x, c, alpha, tau)
    rotation = transformations.RotationOptimizer(
        transformations.RotateGaussianARD(x), transformations.RotateGaussianARD(c, alpha), k
    )
    inference.set_callback(rotation.rotate)
    with contextlib.redirect_stdout(io.StringIO()):
        inference.update(repeat=MAX_ITERATIONS, verbose=False)
    return product.get_moments()[0], inference.iter
