"""Small samples whose truth is known."""

import numpy as np

import starmix

WAVELENGTH = np.arange(3810.0, 6200, 40)


def mixtures(n=16, noise=0.02, seed=0, k=2):
    """A sample that k components describe but for its noise, and its clean flux."""
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 1, len(WAVELENGTH))
    shapes = np.array([1.8 - 1.5 * x, 0.3 + 1.4 * x, 0.2 + 4 * x * (1 - x)])[:k]
    shapes *= 1 + 0.15 * rng.standard_normal(shapes.shape)
    clean = rng.dirichlet(np.ones(k), n) @ shapes
    flux = clean + noise * rng.standard_normal(clean.shape)
    return starmix.Sample(WAVELENGTH, flux, noise), clean


def changed(sample, pixels, factor):
    """The sample with wrong fluxes and errors in those pixels."""
    scale = np.where(pixels, factor, 1.0)
    return starmix.Sample(sample.wavelength, sample.flux * scale, sample.error * np.abs(scale))
