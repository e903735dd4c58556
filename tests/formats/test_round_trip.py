"""What Starmix exports reads back the same, and identifiers reach every export as text."""

import numpy as np
import pytest

import starmix
from starmix.exports.analysis import Analysis
from starmix.exports.products import export
from starmix.storage.tables import TABLE_FORMATS, read_table
from starmix.survey.scan_file import FORMATS, read_catalogue
from tests.formats.writers import ERROR, FLUX, WAVE, rows, text

NAMES = ["007", "=Å #a", "1237648720693755919", "# 1, north"]
GRID = np.delete(4010.0 + 20 * np.arange(60), [20, 21, 40])
IDENTIFIERS = ["1237648720693755919", "", "0042"]


@pytest.mark.parametrize("format", TABLE_FORMATS)
@pytest.mark.parametrize(("count", "has_errors"), [(4, True), (4, False), (1, True)])
def test_exported_spectra_read_back_as_they_were_measured(tmp_path, format, count, has_errors):
    flux = np.random.default_rng(0).normal(1, 0.05, (4, len(GRID)))
    flux[1, 5:30] = np.nan
    sample = starmix.Sample(GRID, flux, 0.05 + 0 * flux if has_errors else None, NAMES)
    fit = starmix.fit(sample, model="pca", k=1)
    sample = sample.select(range(4) if count == 4 else [1])
    export(
        Analysis(fit if count == 4 else fit.project(sample)), "spectra", tmp_path / f"a.{format}"
    )

    spectra = starmix.read(tmp_path / f"a.{format}")
    assert [(s.rest_frame, s.medium, s.warnings) for s in spectra] == [(True, "air", [])] * count
    again = starmix.prepare(spectra, measure=False, mask_emission=False)
    assert again.names == sample.names
    covered = np.isfinite(sample.flux).any(axis=0)
    np.testing.assert_allclose(again.wavelength, sample.wavelength[covered])
    np.testing.assert_allclose(again.flux * again.scale[:, None], sample.flux[:, covered])
    if has_errors:
        np.testing.assert_allclose(again.error * again.scale[:, None], sample.error[:, covered])
    else:
        assert again.error is None


def test_identifiers_reach_every_table(tmp_path):
    for n in range(3):
        text(tmp_path / f"in/g{n}.txt", rows(WAVE, FLUX + n, ERROR))
    content = "name,z,objid\n" + rows(["g0", "g1", "g2"], [0] * 3, IDENTIFIERS, delimiter=",")
    catalog = text(tmp_path / "c.csv", content)
    spectra = starmix.read(tmp_path / "in", catalog)
    starmix.fit(starmix.prepare(spectra, measure=False), model="pca", k=1).save(tmp_path / "f.fits")
    fit = starmix.load(tmp_path / "f.fits")
    assert fit.table()["objid"].tolist() == IDENTIFIERS
    for format in TABLE_FORMATS:
        export(Analysis(fit), "galaxies", tmp_path / f"a.{format}")
        assert read_table(tmp_path / f"a.{format}")["objid"].tolist() == IDENTIFIERS
    for format in FORMATS:
        starmix.scan(fit, tmp_path / "in", tmp_path / f"s.{format}", catalog=catalog, workers=1)
        assert read_catalogue(tmp_path / f"s.{format}")[0]["objid"].to_pylist() == IDENTIFIERS
