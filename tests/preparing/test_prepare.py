import json

import numpy as np
import pytest

from starmix import InputError, InputWarning, Spectrum, prepare
from starmix.spectra.notes import brief_warnings
from starmix.spectra.settings import Preparation


def galaxy(name="a", low=3000, high=7000, z=0.0, scale=1.0, error=0.1, **options):
    """f_λ rises in step with rest wavelength."""
    rest = np.arange(low + 1.0, high, 2.0)
    sigma = None if error is None else error * scale
    return Spectrum(name, rest * (1 + (z or 0)), scale * rest / 5000, sigma, z, **options)


def test_the_default_grid_in_the_rest_frame():
    sample = prepare([galaxy(low=2000, high=9000, z=0.25, scale=7)], mask_emission=False)
    np.testing.assert_allclose(sample.wavelength, np.arange(2510, 8000, 20))
    np.testing.assert_allclose(sample.flux[0], sample.wavelength / 5000)
    np.testing.assert_allclose(sample.error, 0.1 / np.sqrt(10))
    assert sample.scale == pytest.approx(7 * 1.25)


def test_vacuum_goes_to_air():
    wavelength = np.arange(6000.0, 8000.0, 0.1)
    flux = 1 + 50 * np.exp(-0.5 * (wavelength / 1.1 - 6564.61) ** 2)
    spectrum = Spectrum("a", wavelength, flux, None, 0.1, medium="vacuum")
    sample = prepare(spectrum, range=(6500, 6600), bin_width=0.2, mask_emission=False)
    line = sample.flux[0] - sample.flux[0, 0]
    assert np.average(sample.wavelength, weights=line) == pytest.approx(6562.80, abs=0.01)


def test_an_unknown_redshift_is_never_silent():
    spectra = [galaxy("a", z=None), galaxy("b", z=None, rest_frame=True), galaxy("c", z=0)]
    with pytest.warns(InputWarning, match="^a: No redshift is known"):
        sample = prepare(spectra)
    assert brief_warnings(sample.notes) == ["No redshift is known (1 spectrum)."]
    assert sample.select([1, 2]).warnings == []
    with pytest.warns(InputWarning, match="Left out: a: No redshift"):
        assert prepare(spectra, require_redshift=True).names == ["b", "c"]


def test_masks_and_uncovered_bins_leave_the_grid():
    spectra = [galaxy("a", z=0.1), galaxy("b", z=0.2)]
    masks = {"masks": [(4400, 4500)], "observed_masks": [(3600, 3720)]}
    sample = prepare(spectra, mask_emission=True, mask_sky=True, **masks)
    assert {2990, 3730, 4410, 4490, 5010, 6570, 7010}.isdisjoint(sample.wavelength)
    assert {4390, 4510, 4110, 4350} <= set(sample.wavelength)
    gaps = [set(sample.wavelength[np.isnan(row)]) for row in sample.flux]
    assert {5070, 3330} <= gaps[0] - gaps[1]
    assert {4650, 3050} <= gaps[1] - gaps[0]
    assert len(prepare(spectra, grid=Preparation().grid()).wavelength) == 275


def test_emission_masks_take_the_same_bins_whatever_the_pixels():
    axes = [np.arange(3600.0 + step, 7000.0, step) for step in (0.7, 1.3, 2.1, 2.9, 3.4)]
    sample = prepare([Spectrum("a", axis, axis, None, 0) for axis in axes], mask_emission=True)
    assert np.isfinite(sample.flux).all()


def test_line_indices_are_measured_before_masking():
    wavelength = np.arange(3600.0, 7000.0)
    flux = 1 + 10 * np.exp(-0.5 * (wavelength - 6563) ** 2) / np.sqrt(2 * np.pi)
    sample = prepare(Spectrum("a", wavelength, flux, 0.01, 0))
    assert sample.lines["halpha_ew"][0] == pytest.approx(10, abs=0.01)


def test_unusable_spectra_are_listed_with_reasons():
    spectra = [galaxy("a"), galaxy("far", 9000, 9900), galaxy("void", scale=np.nan), galaxy("b")]
    with pytest.warns(InputWarning, match="Left out: far"):
        sample = prepare(spectra, leave_out="b")
    reasons = dict(sample.skipped)
    assert (sample.names, list(reasons)) == (["a"], ["far", "void", "b"])
    assert "outside the range 2500–8000 Å" in reasons["far"]
    with pytest.raises(InputError, match=r"No spectrum can be used\. far: It covers"):
        prepare(spectra[1:2])


def test_a_spectrum_without_errors_beside_one_with():
    sample = prepare([galaxy("a"), galaxy("b", error=None)])
    assert np.isfinite(sample.flux).all()
    assert np.isnan(sample.error).all(axis=1).tolist() == [False, True]


def test_a_spectrum_that_misses_the_window_matches_the_others():
    sample = prepare([galaxy("a"), galaxy("uv", 2600, 3400, scale=1e-14)], mask_emission=False)
    seen = np.isfinite(sample.flux[1])
    np.testing.assert_allclose(sample.flux[1, seen], sample.wavelength[seen] / 5000)
    assert "misses the normalisation window" in sample.notes[1][0]


def test_pieces_are_scaled_in_their_overlaps():
    pieces = [galaxy("a", 2500, 2900, scale=40), galaxy("a", 2800, 3300, scale=0.2), galaxy("a")]
    sample = prepare(pieces, mask_emission=False)
    np.testing.assert_allclose(sample.flux, [sample.wavelength / 5000])
    single = 0.1 / np.sqrt(10)
    errors = dict(zip(sample.wavelength, sample.error[0], strict=True))
    assert [errors[2510], errors[3110]] == pytest.approx([single, single / np.sqrt(2)])
    assert "scaled by 5 in the overlap, 3001–3299 Å" in " ".join(sample.notes[0])
    assert prepare(pieces[::-1]).identities == sample.identities


@pytest.mark.parametrize(
    ("unit", "words", "level"),
    [("erg/s/cm2/Å", "keeps its own flux calibration", 3), ("", "nearest 100 Å", 3651 / 3149)],
)
def test_pieces_without_an_overlap_say_how_they_were_scaled(unit, words, level):
    pieces = [galaxy("a", 2500, 3200, scale=3, unit=unit), galaxy("a", 3600, unit=unit)]
    with pytest.warns(InputWarning, match=words):
        sample = prepare(pieces, mask_emission=False)
    assert sample.flux[0, 0] == pytest.approx(level * 2510 / 5000)
    assert 3410 not in sample.wavelength


def test_a_piece_takes_its_galaxy_s_redshift():
    blue = galaxy("a", 2500, 3300, z=0.1)
    unknown = Spectrum("a", blue.wavelength, blue.flux)
    sample = prepare([unknown, galaxy("a", z=0.1)], mask_emission=False)
    np.testing.assert_allclose(sample.flux, [sample.wavelength / 5000])


def test_repeats_and_namesakes_are_not_spliced():
    assert prepare([galaxy(), galaxy()]).names == ["a", "a (2)"]
    assert len(prepare([galaxy(), galaxy("a", 2500, 3300, z=0.3)])) == 2


def test_settings_survive_json():
    settings = Preparation(range=[3000, 7000], masks=np.array([[4000, 4100]]), mask_sky=True)
    assert Preparation.from_dict(json.loads(json.dumps(settings.to_dict()))) == settings
    assert prepare(galaxy(), preparation=settings).preparation == settings


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"range": (8000, 2500)}, "the lower first"),
        ({"bin_width": 0}, "positive"),
        ({"bin_width": 1e-4}, "limit"),
        ({"masks": (4000, 4100)}, "A mask"),
        ({"masks": [(2000, 9000)]}, "masks leave no bin"),
        ({"binwidth": 5}, "no setting 'binwidth'"),
        ({"leave_out": ["b"]}, "no spectrum named b"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(InputError, match=words):
        prepare(galaxy(), **settings)
