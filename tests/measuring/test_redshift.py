from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from starmix import Spectrum, read
from starmix.libraries.bundled import atlas
from starmix.measuring import cross_correlation
from starmix.measuring.redshift import find_frame
from starmix.measuring.redshift_templates import archetypes
from starmix.spectra.frames import Pixels
from starmix.spectra.notes import NO_REDSHIFT, warnings_in

C = 299_792.458
KINDS = {"old": "NGC 3379", "star-forming": "NGC 855", "starburst": "Haro 6"}


def observed(z, stated=None, kind="old", **fields):
    """A real galaxy of the atlas, moved to a redshift."""
    galaxy = atlas()[KINDS[kind]].observed
    return Spectrum("a", galaxy.wavelength * (1 + z), galaxy.flux, None, stated, **fields)


def own_velocity(kind="old"):
    return find_frame(atlas()[KINDS[kind]].observed).guess * C


def velocity(found, z):
    return (found - z) / (1 + z) * C


def noise(seed, line=0.0):
    rng, wavelength = np.random.default_rng(seed), np.geomspace(3800, 9200, 3800)
    peak = line * np.exp(-0.5 * ((wavelength - rng.uniform(4000, 9000)) / 3) ** 2)
    return Spectrum("noise", wavelength, 3 + peak + rng.standard_normal(3800), 1.0)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-0.0098, 1.49), st.sampled_from(list(KINDS)), st.sampled_from([1e-40, 1, 1e30]))
def test_any_redshift_in_the_range_is_found_in_any_unit(z, kind, unit):
    spectrum = observed(z, kind=kind)
    frame = find_frame(replace(spectrum, flux=spectrum.flux * unit))
    assert abs(velocity(frame.guess, z)) < 250
    assert frame.columns["z_status"] in ("measured", "unknown")
    assert kind != "old" or frame.columns["z_status"] == "measured"


def test_a_measured_redshift_is_used_and_said():
    frame = find_frame(observed(0.2))
    assert frame.shift == frame.columns["z_measured"] == frame.columns["z_used"]
    assert abs(velocity(frame.shift, 0.2) - own_velocity()) < 30
    assert f"{frame.shift:.5f}" in frame.notes[0]
    assert not warnings_in(frame.notes)


@pytest.mark.parametrize("kind", ["old", "starburst"])
def test_a_spectrum_at_rest_stays_at_rest(kind):
    frame = find_frame(observed(0, kind=kind))
    assert (frame.shift, frame.columns["z_status"], frame.trusted) == (0, "measured", True)


def test_vacuum_wavelengths_give_the_same_redshift():
    air = observed(0.1)
    vacuum = replace(air, wavelength=air.wavelength * 1.000278, medium="vacuum")
    assert abs(velocity(find_frame(vacuum).shift, find_frame(air).shift)) < 15


@pytest.mark.parametrize("kind", ["old", "starburst"])
@pytest.mark.parametrize(
    ("off", "status"),
    [(0, "confirmed"), (600, "offset"), (-950, "offset"), (-2000, "offset"), (9000, "conflict")],
)
def test_a_stated_redshift_is_checked(kind, off, status):
    stated = 0.1 + 1.1 * (off + own_velocity(kind)) / C
    frame = find_frame(observed(0.1, stated, kind))
    assert frame.columns["z_status"] == status
    assert abs(velocity(frame.columns["z_measured"], 0.1)) < 200
    assert frame.shift == (frame.columns["z_measured"] if status == "offset" else stated)
    assert frame.trusted == (status != "conflict")
    assert len(frame.notes) == (status != "confirmed")


def test_a_conflict_quotes_both_and_offers_the_remedy():
    frame = find_frame(observed(0.1, 0.3))
    (warning,) = warnings_in(frame.notes)
    for words in ("0.30000", f"{frame.guess:.5f}", "--redshift measure"):
        assert words in warning


def test_the_check_can_be_turned_off_but_an_absent_redshift_is_still_measured():
    frame = find_frame(observed(0.1, 0.3), check=False)
    assert (frame.shift, frame.columns["z_status"], frame.notes) == (0.3, "unchecked", ())
    assert find_frame(observed(0.1), check=False).columns["z_status"] == "measured"


def test_a_file_in_the_rest_frame_reports_its_whole_redshift():
    frame = find_frame(observed(0.002, 0.5, rest_frame=True))
    assert frame.columns["z_status"] == "offset"
    assert frame.shift == pytest.approx(0.002, abs=4e-4)
    assert frame.columns["z_measured"] == pytest.approx(1.5 * (1 + frame.shift) - 1)


@pytest.mark.parametrize("line", [0, 30])
def test_neither_noise_nor_a_single_line_gives_a_redshift(line):
    for seed in range(25):
        frame = find_frame(noise(seed, line))
        assert (frame.columns["z_status"], frame.shift, frame.notes) == (
            "unknown",
            0,
            (NO_REDSHIFT,),
        )
        assert np.isnan(frame.columns["z_measured"])


def test_noise_leaves_a_stated_redshift_unchecked():
    frames = [find_frame(replace(noise(seed), redshift=0.1)) for seed in range(25)]
    assert {(frame.columns["z_status"], frame.shift) for frame in frames} == {("unchecked", 0.1)}


def test_errors_match_the_scatter_that_noise_causes():
    galaxy, rng = observed(0.1), np.random.default_rng(0)
    sigma = np.nanmedian(galaxy.flux) / 4
    frames = [
        find_frame(replace(galaxy, flux=rng.normal(galaxy.flux, sigma), error=sigma))
        for _ in range(40)
    ]
    found, errors = ([f.columns[key] for f in frames] for key in ("z_measured", "z_measured_err"))
    assert 0.5 < np.nanstd(found) / np.nanmedian(errors) < 1.5


@pytest.mark.parametrize(
    ("wavelength", "flux"),
    [
        ([4000, 5000], [1, 2]),
        (np.arange(4000, 5000), np.zeros(1000)),
        (np.arange(4000, 5000), np.ones(1000)),
        (np.arange(4000, 5000), np.full(1000, np.nan)),
        (np.arange(30_000, 31_000), np.arange(1000) % 7),
        (5000 + np.arange(1000) / 1000, np.arange(1000) % 7),
        (np.geomspace(1, 1e7, 3000), np.arange(3000) % 7),
    ],
)
def test_a_spectrum_without_lines_has_no_redshift(wavelength, flux):
    assert find_frame(Spectrum("a", wavelength, flux)).columns["z_status"] == "unknown"


def test_the_transforms_give_the_direct_sums():
    galaxy = observed(0.3, kind="starburst")
    lines = cross_correlation.residuals(Pixels(galaxy.wavelength, galaxy.flux, None))
    weak = lines._replace(sigmas=lines.sigmas * 1e-3)  # neither clipped nor softened, nor rescaled
    found = cross_correlation.scores(weak)
    for place in found.argmax(), found.argmax() + 2:
        first = weak.start - cross_correlation.SHIFTS[place]
        shapes = [t[:, first : first + len(weak.sigmas)] * weak.sensitivity for t in archetypes()]
        direct = sum((t @ weak.sigmas / np.linalg.norm(t, axis=1)).max() ** 2 for t in shapes)
        assert found[place] == pytest.approx(direct, rel=0.02)


def test_sdss_galaxies_are_found_blind(shared_files):
    spectra = [s for s in read(shared_files / "sdss") if s.snr > 3]
    found = [find_frame(replace(s, redshift=None)).columns["z_measured"] for s in spectra]
    assert np.abs(velocity(np.array(found), np.array([s.redshift for s in spectra]))).max() < 300
