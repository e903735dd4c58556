from dataclasses import replace

import numpy as np
import pytest

import starmix
from starmix.experiments.imputation import agreement, compare_imputations, ends
from starmix.libraries.library import popstar
from tests.experiments.samples import WAVELENGTH, changed


@pytest.fixture(scope="module")
def sample():
    """Mixes of two SSPs, which both ways of filling gaps can describe, in odd units."""
    rng, library, widths = np.random.default_rng(0), popstar(), np.full(len(WAVELENGTH), 40.0)
    ssps = [library.binned(age, 0.02, WAVELENGTH, widths, window=(4000, 6000)) for age in (0.1, 10)]
    flux = rng.dirichlet([1, 1], 9) @ ssps + 0.005 * rng.standard_normal((9, len(WAVELENGTH)))
    units = 10.0 ** np.arange(-17, -8)[:, None]
    return starmix.Sample(WAVELENGTH, flux * units, 0.005 * units)


def test_agreement_worked_by_hand():
    found = agreement(np.array([1.0, 3.0, 2.0]), np.array([1.0, 2.0, 3.0]))
    assert found == pytest.approx((0.5, np.sqrt(14 / 2), np.sqrt(2 / 3)))
    assert np.isnan(agreement(np.ones(3), np.arange(3.0)).r)


def test_both_fits_fill_real_gaps_with_the_flux_that_was_there(sample):
    gaps = np.zeros(sample.flux.shape, bool)
    gaps[2, :12] = gaps[7, 45:] = True
    result = compare_imputations(starmix.fit(sample.hide(gaps)))
    assert result.names == ("spectrum 3",) * 12 + ("spectrum 8",) * 15
    np.testing.assert_array_equal(result.wavelength, WAVELENGTH[np.nonzero(gaps)[1]])
    there = (sample.flux / sample.error * 0.005)[gaps]
    np.testing.assert_allclose(result.physical.mean, there, atol=0.04)
    np.testing.assert_allclose(result.predictions["calibrated"].mean, there, atol=0.03)
    assert result.agreement().snr > 50
    assert (result.truth, result.errors(), result.notes) == (None, None, ())


def test_a_sample_without_gaps_has_its_ends_hidden_and_says_so(sample):
    result = compare_imputations(starmix.fit(sample))
    assert "no gaps" in result.notes[0]
    assert len(result.truth) == 6 * 9
    assert max(result.errors()) < 0.02
    with pytest.raises(starmix.InputError, match="Hide the ends"):
        compare_imputations(starmix.fit(sample), hide_ends=False)


def test_hidden_ends_reach_neither_fit(sample):
    spoilt = changed(sample, ends(sample, np.random.default_rng(0)), 3.0)
    honest, tampered = (compare_imputations(starmix.fit(each)) for each in (sample, spoilt))
    np.testing.assert_allclose(tampered.truth, 3 * honest.truth)
    np.testing.assert_array_equal(tampered.physical, honest.physical)
    np.testing.assert_array_equal(
        tampered.predictions["calibrated"], honest.predictions["calibrated"]
    )


def test_gaps_beyond_the_library_are_counted_or_refused(sample):
    library = popstar()
    blue = library.wavelength < 5500
    short = replace(library, wavelength=library.wavelength[blue], flux=library.flux[..., blue])
    assert "27 missing pixels have no" in compare_imputations(starmix.fit(sample), short).notes[-1]
    red_gap = sample.hide((np.arange(9) == 0)[:, None] & (WAVELENGTH > 5600))
    with pytest.raises(starmix.InputError, match="fills none of the gaps"):
        compare_imputations(starmix.fit(red_gap), short)


def test_gaps_in_bins_that_few_spectra_cover_are_pointed_out(sample):
    gaps = np.zeros(sample.flux.shape, bool)
    gaps[2:, :3] = gaps[0, 39:] = True
    assert "50% of the pixels" in compare_imputations(starmix.fit(sample.hide(gaps))).notes[0]
