import csv
import re
from importlib import resources

import numpy as np
import pytest

from starmix import InputError, InputWarning
from starmix.libraries.library import popstar
from starmix.measuring.findings import recent
from starmix.preparing.examples import EXAMPLES, example, example_spectra, prepare_example
from starmix.preparing.measurement_table import measure
from starmix.spectra.frames import with_redshift
from starmix.storage.downloads import take_from


@pytest.mark.parametrize(
    ("name", "size"), [("early-types", 30), ("early-types-uv", 30), ("atlas", 129)]
)
def test_atlas_examples_have_their_galaxies_and_no_invented_errors(name, size):
    sample = example(name)
    assert (len(sample), sample.title, sample.error, sample.warnings) == (size, name, None, [])
    assert sample.properties["morphology"][sample.names.index("NGC 3379")] == "E0"
    assert "NGC 855" in sample.names


def test_only_the_labelled_example_holds_model_fill_in():
    for name in "early-types", "atlas":
        assert 3500 < example(name).wavelength[0] < example(name).wavelength[-1] < 6800
    filled = example("early-types-uv")
    assert filled.wavelength[[0, -1]].tolist() == [2510, 7990]
    assert "model fill-in" in filled.description


def test_indices_are_never_measured_on_fill_in():
    filled, observed = prepare_example("early-types-uv", bin_width=40), example("early-types")
    for key, column in observed.lines.items():
        np.testing.assert_array_equal(filled.lines[key], column)
    assert np.isnan(filled.lines["oii_ew"][filled.names.index("NGC 4621")])  # starts at 3896 Å
    assert filled.lines["dn4000"][filled.names.index("NGC 3379")] > 1.9


def test_synthetic_keeps_its_truth_under_other_settings():
    plain, cut = example("synthetic"), prepare_example("synthetic", range=(3700, 8000))
    assert (len(cut), cut.wavelength[0]) == (50, 3710)
    np.testing.assert_allclose(cut.flux, plain.flux[:, plain.wavelength > 3700])
    np.testing.assert_array_equal(*(s.properties["true_age_young"] for s in (plain, cut)))


def test_unknown_example_lists_the_choices():
    with pytest.raises(InputError, match=", ".join(EXAMPLES)):
        example("spirals")


def test_bundled_data_is_small_and_credited():
    folder = resources.files("starmix_data")
    sizes = [len(file.read_bytes()) for file in folder.iterdir() if file.is_file()]
    assert 5e6 < sum(sizes) < 6e6
    assert "non-commercial" in (folder / "CREDITS.md").read_text(encoding="utf-8")


def test_an_old_solar_population_has_a_plausible_mass_to_light_ratio():
    library = popstar()
    luminosity = np.trapezoid(library.spectrum(10, 0.02), library.wavelength)
    assert 3 < 1 / luminosity < 5  # solar units, per mass formed


def test_observed_ranges_match_the_published_flags_and_avoid_the_b_band(shared_files):
    with open(shared_files / "brown2014" / "observed-ranges.tsv") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    published = {re.sub(r" 0+(\d+)( |$)", r" \1\2", r["name"].replace("_", " ")): r for r in rows}
    for spectrum in example_spectra("atlas"):
        row = published[spectrum.name]
        start, end = float(row["rest_min_observed"]), float(row["rest_max_observed"])
        moved = re.search(r"([-+][\d,]+) km/s", " ".join(spectrum.notes))
        stretch = 1 + (float(moved[1].replace(",", "")) if moved else 0) / 299_792.458
        first, last = spectrum.wavelength[[0, -1]] * stretch
        assert start - 0.1 < first < start + 5, spectrum.name
        assert min(end, 6655) - 5 < last < end + 0.1, spectrum.name
        assert spectrum.wavelength[-1] * (1 + float(row["z"])) < 6860, spectrum.name


def test_the_atlas_is_at_rest_and_keeps_the_identities_that_verdicts_hang_on():
    atlas = example("atlas")
    assert set(atlas.measurements["z_status"]) == {"confirmed"}
    identities = dict(zip(atlas.names, atlas.identities, strict=True))
    assert identities["NGC 4473"] == "78f9a419ff9e4e72"  # the furthest from rest
    assert identities["IC 860"] == "1143f3eab1ecd94f"
    assert identities["NGC 3379"] == "69863dcae8017d2f"


@pytest.mark.parametrize("number", ["0855", "3379", "4621"])
def test_fluxes_match_the_atlas_originals(shared_files, number):
    original = np.loadtxt(shared_files / "brown2014" / f"NGC_{number}_spec.dat")
    (spectrum,) = (s for s in example_spectra("atlas") if s.name == f"NGC {int(number)}")
    pixels = np.searchsorted(original[:, 0], spectrum.wavelength - 0.01)
    np.testing.assert_allclose(spectrum.flux, original[pixels, 1], rtol=4e-5)
    assert (original[pixels, 3] == 1).all()


@pytest.mark.parametrize("name", ["sbck", "sbck-early-types"])
def test_an_example_that_is_not_fetched_names_the_command(name, tmp_path, monkeypatch):
    monkeypatch.setenv("STARMIX_DATA_DIR", str(tmp_path))
    with pytest.raises(InputError, match="starmix fetch sbck"):
        example(name)


@pytest.fixture
def fetched(shared_files, tmp_path, monkeypatch):
    monkeypatch.setenv("STARMIX_DATA_DIR", str(tmp_path))
    take_from("sbck", [shared_files / "sbck"])
    with open(shared_files / "sbck-index.tsv") as file:
        return {row["file"]: row for row in csv.DictReader(file, delimiter="\t")}


def test_the_fetched_atlas_has_names_and_marks_the_papers_galaxies(fetched):
    spectra = {spectrum.name: spectrum for spectrum in example_spectra("sbck")}
    assert len(spectra) == 98
    assert {"NGC 205", "ESO 296-11", "Mrk 313", "Tol 1924-416", "UGCA 410"} <= set(spectra)
    for spectrum in spectra.values():
        listed = fetched[spectrum.source]
        assert spectrum.properties["in_paper"] == (listed["in_paper"] == "1")
        assert spectrum.properties["morphology"] in ("", listed["morphology"])
        assert np.isnan(spectrum.flux[np.abs(spectrum.wavelength - 3300) < 90]).all()


def test_the_fetched_early_types_are_at_rest_and_get_their_known_classes(fetched):
    with pytest.warns(InputWarning, match="NGC 3115: Only its ultraviolet"):
        sample = example("sbck-early-types")
    assert (len(sample), sample.wavelength[0], sample.wavelength[-1]) == (20, 2510, 7990)
    listed = [float(fetched[source]["z"]) for source in sample.sources]
    np.testing.assert_allclose(sample.measurements["z_used"], listed, atol=0.001)
    classes = dict(zip(sample.names, measure(sample, warn=False)["class"], strict=True))
    assert classes["NGC 205"] == classes["NGC 5102"] == "post-starburst"
    assert classes["NGC 3115"] == classes["NGC 1399"] == "old"


def test_a_later_process_finds_an_examples_measurements_on_disk(tmp_path, monkeypatch):
    monkeypatch.setenv("STARMIX_DATA_DIR", str(tmp_path))
    first = prepare_example("early-types")
    (stored,) = tmp_path.glob("cache/*")
    with monkeypatch.context() as patch:
        patch.setattr("starmix.measuring.measure.measure_spectrum", None)
        recent.clear()
        again = prepare_example("early-types")
    assert again.fingerprint == first.fingerprint
    np.testing.assert_equal(again.measurements, first.measurements)
    stored.write_text('{"code": ')
    assert prepare_example("early-types").fingerprint == first.fingerprint
    assert stored.stat().st_size > 10_000


def test_a_corrected_spectrum_replaces_the_examples():
    wrong = with_redshift(example_spectra("early-types")[6], 0.1)
    sample = prepare_example("early-types", corrected=[wrong], warn=False)
    assert np.flatnonzero(sample.measurements["z_status"] == "conflict").tolist() == [6]
