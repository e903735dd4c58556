from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import starmix
from starmix.plots.description import Line, Rule, Stripe, Text
from starmix.plots.evidence import (
    CUT_OUTS,
    MARKERS,
    Evidence,
    cut_out_plot,
    evidence_stack,
    observed_plot,
    smoothed,
)
from starmix.plots.render import draw_stack
from tests.explorer.observed import REDSHIFT, write_galaxy


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evidence")
    return starmix.prepare(
        starmix.read([write_galaxy(folder, n) for n in ("NGC 3773", "NGC 3379")])
    )


def line(plot, label):
    (found,) = [mark for mark in plot.marks if isinstance(mark, Line) and mark.label == label]
    return found


def made(wavelength, flux, error=0.01, redshift=0.0):
    blank = np.full(len(wavelength), np.nan)
    flux, error = np.broadcast_arrays(flux, error, blank)[:2]
    return Evidence("made", wavelength, flux, error, blank, blank, redshift)


def test_the_emission_that_the_bins_lack_is_drawn_with_its_fit(sample):
    plot = observed_plot(Evidence.of(sample, 0), smoothing=1)
    data, stars, gas = (line(plot, label) for label in ("As observed", "Starlight", "Gas"))
    peak = np.nanargmax(data.y)
    assert data.x[peak] == pytest.approx(6563, abs=4)
    assert data.y[peak] > 3 * stars.y[peak]
    assert np.nanmax(gas.y) == pytest.approx(data.y[peak], rel=0.15)
    between = (data.x > 5100) & (data.x < 5800)
    assert np.nanmean(stars.y[between]) == pytest.approx(np.nanmean(data.y[between]), rel=0.01)
    assert plot.y.limits[1] <= 3  # the line does not flatten the continuum


def test_a_cut_out_holds_its_whole_line_under_its_name(sample):
    plot = cut_out_plot(Evidence.of(sample, 0), smoothing=1)
    data = next(mark for mark in plot.marks if isinstance(mark, Line))
    assert 0 < np.nanmin(data.y) < np.nanmax(data.y) < 1
    place = {name: at for at, name in plot.x.ticks.items()}
    red = data.x > CUT_OUTS[-1].place[0]
    assert data.x[red][np.nanargmax(data.y[red])] == pytest.approx(place["Hα"], abs=0.008)


def test_a_cut_out_does_not_blow_ripples_up_into_lines():
    wavelength = np.arange(3600.0, 5500)
    plot = cut_out_plot(made(wavelength, 1 + 0.01 * np.sin(wavelength / 3)))
    data = next(mark for mark in plot.marks if isinstance(mark, Line))
    assert np.nanmax(data.y) - np.nanmin(data.y) < 0.05
    assert [mark.text for mark in plot.marks if isinstance(mark, Text)] == ["", "", "", "no data"]


def test_the_spectrum_and_the_sky_follow_a_new_redshift_and_the_lines_stay(sample):
    before = Evidence.of(sample, 1)
    assert before.redshift == pytest.approx(REDSHIFT, abs=0.001)
    after = before.at(0.2)
    np.testing.assert_allclose(after.wavelength * 1.2, before.wavelength * (1 + before.redshift))
    assert np.isnan(after.starlight).all()
    marks = observed_plot(after, markers=MARKERS).marks
    assert any(m.low < 7620 / 1.2 < m.high for m in marks if m.label == "Telluric")
    assert any(m.low < 5577.3 / 1.2 < m.high for m in marks if m.label == "Sky")
    assert [m.position for m in marks if isinstance(m, Rule) and m.text == "Hα"] == [6562.8]


def test_markers_are_switched_and_the_sky_needs_a_redshift():
    evidence = made(np.arange(3600.0, 7000), 1.0, redshift=0.86)

    def count(plot, kind):
        return sum(isinstance(mark, kind) for mark in plot.marks)

    assert count(observed_plot(evidence, markers=()), Rule | Stripe) == 0
    assert count(observed_plot(replace(evidence, redshift=None), markers=MARKERS), Stripe) == 0
    hdelta = next(at for at, name in cut_out_plot(evidence).x.ticks.items() if name == "Hδ")
    bands = [m for m in cut_out_plot(evidence, markers=["Telluric"]).marks if type(m) is Stripe]
    assert any(band.low < hdelta < band.high for band in bands)


@given(st.integers(0, 10), st.integers(0, 2**32))
def test_smoothing_is_the_mean_of_the_known_neighbours(half, seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(15) < 0.2, np.nan, rng.normal(size=15))
    expected = [
        np.nan if np.isnan(value) else np.nanmean(values[max(at - half, 0) : at + half + 1])
        for at, value in enumerate(values)
    ]
    np.testing.assert_allclose(smoothed(values, 2 * half + 1), expected, atol=1e-12)


def test_smoothing_suits_the_noise_and_crosses_no_hole():
    wavelength = np.r_[4000.0:4500, 5000.0:5500]
    flux = np.where(wavelength < 4700, 1.0, 2.0)
    assert observed_plot(made(wavelength, flux, 0.01)).caption == ""
    plot = observed_plot(made(wavelength, flux, 0.12))
    assert plot.caption == "smoothed over 9 pixels"
    data = line(plot, "As observed")
    assert set(data.y[np.isfinite(data.y)]) == {1, 2}
    assert np.isnan(data.y[(data.x > 4499) & (data.x < 5000)]).any()
    assert np.nanmedian(line(plot, "Noise").y) == pytest.approx(0.04)


def test_bins_do_not_pass_for_the_observed_spectrum(sample):
    evidence = Evidence.of(replace(sample, spectra=None), 0)
    assert "emission may have been taken out" in observed_plot(evidence).caption
    assert np.isnan(evidence.gas).all()


@pytest.mark.parametrize("flux", [np.nan, 0.0, -1.0])
def test_awkward_spectra_are_drawn_for_a_paper(flux):
    evidence = replace(made(np.arange(3600.0, 7000), flux, np.nan), name="$a^$ b")
    figure = draw_stack(evidence_stack(evidence, markers=MARKERS), (7, 4))
    figure.draw_without_rendering()
    assert len(figure.axes) == 2
