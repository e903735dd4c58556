"""A fit with a continuum factor is tested as that model, and against the flux as it was given."""

import numpy as np
import pytest

import starmix
from starmix.experiments.curves import prediction_curves
from starmix.experiments.hiding import hide_stretch
from tests.experiments.samples import WAVELENGTH, changed, mixtures


@pytest.fixture(scope="module")
def bent():
    sample, x = mixtures(24, noise=0.005)[0], np.linspace(-1, 1, len(WAVELENGTH))
    bends = np.random.default_rng(1).normal(0, 0.06, (24, 2)) @ [x**2 - 1 / 3, x**3 - 0.6 * x]
    return changed(sample, True, np.exp(bends))


def test_a_hidden_stretch_is_scored_against_the_given_flux(bent):
    fits = [starmix.fit(bent, continuum_order=order) for order in (None, 3)]
    plain, freed = ([hide_stretch(fit, row, 4700, 5200) for row in range(4)] for fit in fits)
    np.testing.assert_array_equal(freed[3].truth.flux[0], bent.flux[3])
    errors = [np.mean([one.score("plain").error for one in each]) for each in (plain, freed)]
    assert errors[1] < 0.6 * errors[0]


@pytest.mark.parametrize("scenario", ["spectra", "bins"])
def test_the_error_curves_use_the_factor(bent, scenario):
    plain, freed = (
        prediction_curves(bent, ks=[2], percentages=[20], repeats=1, continuum_order=order)
        .curve(scenario, 2, "plain")
        .error[0]
        for order in (None, 3)
    )
    assert freed < 0.95 * plain
