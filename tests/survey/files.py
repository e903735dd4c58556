"""Small survey files whose true populations are known."""

import numpy as np
from astropy.table import Table

from starmix.preparing.synthetic import simulate_galaxies

OPTICAL = np.arange(3700.0, 7200, 10)
REDSHIFT = 0.05


def galaxies(n, seed=0):
    """Every second one, from the second on, is young."""
    return simulate_galaxies(n, seed=seed, wavelength=OPTICAL, snr=40)


def write_spectrum(path, wavelength, flux, error=None, redshift=REDSHIFT):
    columns = {"wavelength": wavelength * (1 + (redshift or 0)), "flux": flux}
    if error is not None:
        columns["error"] = error
    if redshift is not None:
        columns["redshift"] = np.full(len(flux), redshift)
    rows = np.transpose(list(columns.values()))
    np.savetxt(path, rows, "%.7g", ",", header=",".join(columns), comments="")
    return path


def write_survey(folder, n, seed=0):
    folder.mkdir(exist_ok=True)
    sample = galaxies(n, seed)
    for i in range(n):
        write_spectrum(folder / f"g{i:04}.csv", sample.wavelength, sample.flux[i], sample.error[i])
    return folder


def write_many(path, sample, redshifts=REDSHIFT):
    """One file with a spectrum in each row."""
    redshifts = np.broadcast_to(redshifts, len(sample))
    columns = {
        "name": sample.names,
        "redshift": redshifts,
        "wavelength": sample.wavelength * (1 + redshifts[:, None]),
        "flux": sample.flux,
        "error": sample.error,
    }
    Table(columns).write(path)
    return path
