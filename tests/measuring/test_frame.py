from dataclasses import replace

import numpy as np
import pytest

import starmix
from starmix.formats import read
from starmix.measuring.apparent_redshift import apparent_redshift
from starmix.measuring.classify import classify
from starmix.preparing.prepare import prepare
from starmix.preparing.synthetic import simulate_galaxies


def verdicts(spectra):
    fit = starmix.fit(starmix.example("early-types"))
    return classify(fit.project(prepare(list(spectra), warn=False)))


@pytest.mark.parametrize("row", [0, 1])
def test_without_a_redshift_only_a_spectrum_at_rest_is_classified(row):
    sample = simulate_galaxies(2, wavelength=np.arange(3400.0, 7400, 4))
    found = verdicts(
        starmix.Spectrum(f"z {z}", sample.wavelength * (1 + z), sample.flux[row]) for z in (0, 0.03)
    )
    assert (found["p_young"][0] > 0.5) == sample.properties["true_young"][row]
    assert found["reason"][0].endswith("was taken as 0.")
    assert found["class"][1] == "unclassified"
    assert "z may be about 0.03" in found["reason"][1]


def test_no_galaxy_of_the_atlas_seems_redshifted():
    atlas = starmix.example("atlas")
    assert not any(apparent_redshift(atlas.wavelength, atlas.widths, row) for row in atlas.flux)


def test_real_spectra_in_the_observed_frame_are_not_classified(shared_files):
    spectra = [replace(s, redshift=None) for s in read(shared_files / "sdss") if s.snr > 3]
    assert np.mean(verdicts(spectra)["class"] == "unclassified") > 0.95
