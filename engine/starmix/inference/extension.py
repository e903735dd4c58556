"""Component values in new bins, from spectra whose weights are already known."""

from dataclasses import replace

import numpy as np

from starmix.arrays import Array
from starmix.inference import sites
from starmix.inference.data import Data
from starmix.inference.moments import posterior as site_moments
from starmix.inference.outliers import pixel_weights
from starmix.inference.posterior import Posterior, bin_covariance
from starmix.inference.sites import MEAN, VARIANCE

_REWEIGHTINGS = 30


def extend(posterior: Posterior, form: int, data: Data) -> Posterior:
    """The posterior on the bins of `data`, with the weights, the scatter and the priors fixed."""
    a, prior = posterior.a, np.array(posterior.prior)
    base = 1 / (data.variance + posterior.psi[:, None])
    found = sites.untouched(a.shape[1], data.y.shape[1])
    for k, (m, rho) in enumerate(prior.T):
        found[MEAN:, k] = np.array(site_moments(form, 0.0, 0.0, m, rho))[:, None]
    w: Array = base
    for _ in range(_REWEIGHTINGS if posterior.dof else 1):
        gram = np.ascontiguousarray(np.einsum("nk,nj,nt->kjt", a, a, w, optimize=True))
        p = (a**2 + posterior.v).T @ w
        sites.solve(form, prior, gram, a.T @ (w * data.y), p, found)
        posterior = replace(
            posterior,
            f=found[MEAN].copy(),
            u=found[VARIANCE].copy(),
            covariance=bin_covariance(gram, found),
            covered=np.asarray(data.observed.any(axis=0)),
        )
        if posterior.dof:
            w = base * pixel_weights(posterior, data)
    return posterior
