import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from starmix.spectra.indices import INDEX_COLUMNS, measure

WAVELENGTH = np.geomspace(3600, 7000, 2900)
INDICES = INDEX_COLUMNS[::2]


def line(centre, width, sigma=1.5):
    return width * np.exp(-0.5 * ((WAVELENGTH - centre) / sigma) ** 2) / sigma / np.sqrt(2 * np.pi)


def galaxy():
    continuum = 2 - WAVELENGTH / 5000
    return continuum * (1 + line(6562.8, 20) + line(3727, 8) - line(4102, 5, sigma=4))


def test_equivalent_widths_are_those_of_the_lines_put_in():
    found = measure(WAVELENGTH, galaxy(), np.full(len(WAVELENGTH), 0.01))
    assert tuple(found) == INDEX_COLUMNS
    assert found["halpha_ew"] == pytest.approx(20, abs=0.02)
    assert found["oii_ew"] == pytest.approx(8, abs=0.02)
    assert found["hdelta_a"] == pytest.approx(5, abs=0.02)


def test_the_break_is_measured_in_f_nu():
    f_nu = np.where(WAVELENGTH > 3975, 1.8, 1.0)
    assert measure(WAVELENGTH, f_nu / WAVELENGTH**2)["dn4000"] == pytest.approx(1.8)


@pytest.mark.parametrize("stated", [True, False])
def test_errors_are_the_scatter_of_repeated_measurements(stated):
    rng = np.random.default_rng(0)
    error = np.full(len(WAVELENGTH), 0.04)
    runs = [
        measure(WAVELENGTH, rng.normal(2 - WAVELENGTH / 5000, error), error if stated else None)
        for _ in range(400)
    ]
    for key in INDICES:
        quoted = np.mean([run[f"{key}_err"] for run in runs])
        assert quoted == pytest.approx(np.std([run[key] for run in runs]), rel=0.12)


@given(st.integers(-200, 200))
def test_the_flux_unit_does_not_matter(power):
    error = np.full(len(WAVELENGTH), 0.02)
    scaled = measure(WAVELENGTH, galaxy() * 10.0**power, error * 10.0**power)
    assert scaled == pytest.approx(measure(WAVELENGTH, galaxy(), error))


def test_a_line_whose_core_is_missing_is_not_reported_as_weak():
    core = np.abs(WAVELENGTH - 6563) < 4
    assert np.isnan(measure(WAVELENGTH, np.where(core, np.nan, galaxy()))["halpha_ew"])
    assert np.isnan(measure(WAVELENGTH[~core], galaxy()[~core])["halpha_ew"])


def test_only_covered_and_resolved_indices_are_measured():
    blue = WAVELENGTH < 6600
    found = measure(WAVELENGTH[blue], galaxy()[blue])
    assert [key for key in INDICES if np.isnan(found[key])] == ["halpha_ew"]
    coarse = np.arange(3600.0, 7000, 20)
    found = measure(coarse, np.ones(len(coarse)))
    assert [key for key in INDICES if np.isfinite(found[key])] == ["dn4000"]


@pytest.mark.parametrize("level", [0.0, -1.0, np.nan, np.inf])
def test_a_spectrum_without_a_continuum_has_no_indices(level):
    assert np.isnan(list(measure(WAVELENGTH, np.full(len(WAVELENGTH), level)).values())).all()


def test_a_gap_in_a_lines_core_widens_the_error_to_hold_the_truth():
    wavelength = np.arange(3990.0, 4220)
    flux, error = 1 - 0.3 * np.exp(-0.5 * ((wavelength - 4102) / 9) ** 2), np.full(230, 0.001)
    whole = measure(wavelength, flux, error)
    gapped = measure(wavelength, np.where(abs(wavelength - 4102) < 2, np.nan, flux), error)
    miss = whole["hdelta_a"] - gapped["hdelta_a"]
    assert 10 * whole["hdelta_a_err"] < miss < 1.5 * gapped["hdelta_a_err"]
