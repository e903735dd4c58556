from dataclasses import replace

import numpy as np
import pytest

import starmix
from starmix import InputError, InputWarning, Sample, Spectrum, prepare
from starmix.libraries.bundled import atlas, miuscat
from starmix.libraries.library import popstar
from starmix.measuring import measure as measuring
from starmix.measuring import spectrum_fit
from starmix.measuring.findings import recent
from starmix.measuring.measure import COLUMNS, measure_spectrum, measurement_of, sample_measurements
from tests.measuring.test_redshift import noise, observed


def galaxy(name):
    return atlas()[name].observed


def test_a_row_for_each_spectrum_in_order_and_a_reason_for_each_failure():
    spectra = [
        observed(0.1, 0.1, coordinates=(150.0, -2.5)),
        Spectrum("empty", [4000, 5000], [np.nan, np.nan], coordinates=(1.0, 2.0)),
        observed(0.1, 0.3),
        Spectrum("infrared", np.arange(2e4, 2.1e4), np.ones(1000), redshift=0),
        noise(0),
    ]
    calls = []
    with pytest.warns(InputWarning) as caught:
        table = starmix.measure(spectra, progress=lambda *count: calls.append(count))
    assert calls == [(n, 5) for n in range(1, 6)]
    assert list(table["name"]) == ["a", "empty", "a", "infrared", "noise"]
    assert list(table["z_status"]) == ["confirmed", "unknown", "conflict", "unchecked", "unknown"]
    assert list(table["class"]) == ["old"] + ["unclassified"] * 4
    assert list(np.isfinite(table["stellar_age"])) == [True] + [False] * 4
    assert "flagged or missing" in table["status"][1] == table["reason"][1]
    assert "outside the range" in table["status"][3]
    assert "conflict" in table["measure_note"][2]
    assert (list(table["ra"][:2]), table["dec"][0]) == ([150, 1], -2.5)
    assert (table["stellar_age"].unit, table["ra"].unit) == ("Gyr", "deg")
    assert "--redshift measure" in " ".join(str(warning.message) for warning in caught)
    assert starmix.measure(spectra[1], warn=False).colnames == table.colnames


def test_the_table_of_a_fit_agrees():
    sample = starmix.example("early-types")
    ours, theirs = starmix.measure(sample.spectra), starmix.fit(sample).table()
    for name in "z_status", "stellar_age", "ionisation", "class":
        np.testing.assert_array_equal(ours[name], theirs[name])
    np.testing.assert_allclose(ours["p_young"], theirs["p_young"], atol=0.01)


@pytest.mark.parametrize("stated", [0.098, 0.102, None])
def test_a_poor_redshift_changes_neither_class_nor_age(stated):
    right, poor = starmix.measure([observed(0.1, z, "starburst") for z in (0.1, stated)])
    assert right["class"] == poor["class"] == "star-forming"
    assert poor["halpha_gas_ew"] == pytest.approx(right["halpha_gas_ew"], rel=0.1)


def test_a_fit_that_raises_becomes_a_note(monkeypatch):
    monkeypatch.setattr(spectrum_fit, "fit_spectrum", lambda *a, **k: 1 / 0)
    found = measure_spectrum(observed(0.1))
    assert (found.fit, found.columns["z_status"]) == (None, "measured")
    assert "ZeroDivisionError" in found.columns["measure_note"]


def test_only_a_changed_spectrum_is_measured_again(monkeypatch):
    calls = []

    def counted(spectrum, **options):
        calls.append(spectrum)
        return measure_spectrum(spectrum, **options)

    monkeypatch.setattr(measuring, "measure_spectrum", counted)
    recent.clear()
    spectrum = observed(0.1, 0.1)
    prepare(spectrum)
    moved = prepare(replace(spectrum, name="b", coordinates=(1.0, 2.0)), bin_width=40)
    assert (len(calls), moved.measurements["ra"][0]) == (1, 1)
    prepare(replace(spectrum, redshift=0.101))
    prepare(spectrum, check_redshift=False)
    prepare(spectrum, observed_masks=[(5000, 5100)])
    assert len(calls) == 4


def test_a_sample_of_arrays_is_measured_in_its_bins():
    made = prepare([galaxy("NGC 3379"), galaxy("NGC 855")], bin_width=5, mask_emission=False)
    sample = Sample(made.wavelength, made.flux)
    columns = sample_measurements(sample)
    assert list(columns) == list(COLUMNS)
    assert columns["stellar_age"][0] > 5 > 2.5 > columns["stellar_age"][1]
    assert columns["ionisation"][1] == "star formation"
    assert measurement_of(sample, 1).columns["stellar_age"] == columns["stellar_age"][1]
    assert starmix.measure(sample)["stellar_age"][0] == columns["stellar_age"][0]
    assert np.isnan(sample_measurements(Sample([4000], [[1]]))["stellar_age"]).all()


def test_bins_that_were_wrongly_taken_as_rest_frame_are_found_out():
    sample = prepare(observed(0.05), measure=False, warn=False, bin_width=10)
    as_released = replace(sample, measurements={}, spectra=None)
    assert sample_measurements(as_released)["z_status"][0] == "conflict"


def test_bins_without_their_spectrum_remember_its_redshift():
    sample = replace(prepare(observed(0.1, 0.102)), spectra=None)
    assert measurement_of(sample, 0).redshift == sample.measurements["z_measured"][0]
    assert sample_measurements(replace(sample, measurements={}))["z_stated"][0] == 0.102


def test_a_galaxys_measurement_is_the_one_that_its_sample_holds():
    sample = prepare(observed(0.1, 0.102), observed_masks=[(5000, 5100)])
    found = measurement_of(sample, 0)
    np.testing.assert_equal(found.columns, {k: v[0] for k, v in sample.measurements.items()})
    assert found.redshift == found.shift == found.columns["z_measured"]
    with pytest.raises(InputError, match="no row 1"):
        measurement_of(sample, 1)


def test_a_library_takes_the_bundled_ones_place_only_if_it_resolves_lines():
    bundled, sample = miuscat(), prepare(galaxy("NGC 3379"))
    older = replace(bundled, name="Older", ages=bundled.ages * 1.1)
    assert sample_measurements(sample, popstar())["stellar_library"][0] == "MIUSCAT"
    theirs = sample_measurements(sample, older)
    assert theirs["stellar_library"][0] == "Older"
    assert theirs["stellar_age"][0] != sample.measurements["stellar_age"][0]
    with pytest.warns(InputWarning, match="Coarse is too coarse"):
        starmix.measure(galaxy("NGC 3379"), library=replace(popstar(), name="Coarse"))


@pytest.mark.parametrize(
    ("spectra", "options", "words"),
    [
        ([], {}, "no spectra to measure"),
        ("a.fits", {}, r"measure\(\) takes spectra"),
        (noise(0), {"bins": 3}, "no setting 'bins'"),
        (noise(0), {"continuum_order": 99}, "continuum order"),
    ],
)
def test_bad_arguments_are_refused(spectra, options, words):
    with pytest.raises(InputError, match=words):
        starmix.measure(spectra, **options)
