"""Many spectra are measured on every core, with the results that one gives."""

import os

import numpy as np
import pytest

import starmix
from starmix.measuring import ahead, spectrum_fit
from starmix.measuring.findings import recent
from starmix.measuring.measure import sample_measurements
from starmix.preparing.synthetic import simulate_galaxies
from tests.measuring.test_redshift import observed


@pytest.fixture
def two_workers(monkeypatch):
    def start():
        recent.clear()
        monkeypatch.setattr(ahead, "cores", lambda: 2)
        monkeypatch.setattr(ahead, "_WORTH_A_PROCESS", 2)
        monkeypatch.setattr(ahead, "_BATCH", 1)

    return start


@pytest.mark.slow
@pytest.mark.parametrize("task", ["prepare", "measure", "arrays"])
def test_workers_measure_all_as_this_process_does(two_workers, monkeypatch, task):
    spectra = [observed(z, z) for z in np.linspace(0.02, 0.1, 9)]
    measured = {
        "prepare": lambda: starmix.prepare(spectra).measurements,
        "measure": lambda: starmix.measure(spectra).columns,
        "arrays": lambda: sample_measurements(simulate_galaxies(9)),
    }[task]
    alone = measured()
    assert np.isfinite(alone["stellar_age"]).all()
    two_workers()
    monkeypatch.delattr(spectrum_fit, "fit_spectrum")  # so that only a worker can fit
    for name, column in measured().items():
        np.testing.assert_array_equal(column, alone[name], name)


def test_a_crash_of_the_workers_loses_no_item(two_workers):
    two_workers()
    items = ahead.ahead(range(12), lambda item: {str(item): 1}, os._exit)
    assert list(items) == list(range(12))
    assert "0" not in recent
