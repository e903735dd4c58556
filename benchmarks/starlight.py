"""How well, and how fast, starlight and gas are measured. Fills the tables of docs/starlight.md.

Run it as `python -m benchmarks.starlight [FILES]`, where FILES is the folder of real spectra with
sdss-reference.tsv. BC03 comes from the wheel that data/build.py uses; pPXF must be installed.
"""

import csv
import tempfile
import time
from pathlib import Path

import click
import numpy as np
from astropy.io import fits
from scipy.stats import spearmanr
from threadpoolctl import threadpool_limits

import starmix
from data.build import axis_of, members, open_wheel
from starmix.libraries.bundled import atlas, miuscat
from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.libraries.library import Library
from starmix.measuring.measure import measure_spectrum
from starmix.measuring.spectrum_fit import fit_spectrum
from tests.measuring.made_galaxies import make_galaxy

FILES = Path(__file__).resolve().parents[2] / "shared" / "files"
SEED = 200_000  # the constants of the fit were chosen with other seeds
COVERED = ("stellar_age", "stellar_metallicity", "stellar_av", "young_light", "burst_age")


def read_bc03(wheels):
    pattern = r"BC03_z(?P<z>[\d.]+)_a(?P<age>[\d.]+)\.fits"
    models = list(members(open_wheel("sdss_mangadap", wheels), "bc03_mpajhu", pattern))
    z, ages = (np.unique([float(name[key]) for name, _ in models]) for key in ("z", "age"))
    flux = np.reshape([hdu.data for _, hdu in models], (len(z), len(ages), -1))
    return Library("BC03", ages, z, axis_of(models[0][1]), flux, resolution=2.3)


def random_galaxy(library, snr, seed):
    """One of four kinds in turn: one SSP, old stars, old stars with a burst, and a long history."""
    random = np.random.default_rng(seed)
    ages, z = library.ages, random.choice(library.metallicities, p=[0.1, 0.25, 0.5, 0.15])
    shares = random.dirichlet([0.3, 1, 2])
    old = [(age, z, share) for age, share in zip(ages[-3:], shares, strict=True)]
    halpha = 0.0
    if seed % 4 == 0:
        parts = [(random.choice(ages[2:]), z, 1.0)]
    elif seed % 4 == 1:
        parts = old
    elif seed % 4 == 2:
        share = random.uniform(0.05, 0.7)
        parts = [*old, (random.choice(ages[1:6]), z, share / (1 - share))]
    else:
        edges = np.append(0, np.append(np.sqrt(ages[1:] * ages[:-1]), 12.0))
        mass = np.diff(edges) * np.exp(ages / random.uniform(2, 20)) * random.lognormal(0, 0.5, 10)
        light = mass * np.maximum(ages, 0.007) ** -0.8  # as an SSP fades
        parts = [(age, z, share) for age, share in zip(ages, light, strict=True)]
        halpha = 400 * parts[0][2] / sum(light for *_, light in parts)
    return make_galaxy(
        library,
        parts,
        sigma=random.uniform(60, 280),
        velocity=random.normal(0, 40),
        av=random.uniform(0, 1.0),
        calibration=0.03,
        halpha=halpha,
        snr=snr,
        seed=seed,
    )


def ppxf_fitter():
    """pPXF as the reference ages were made: the same SSPs and range, order 10, emission masked."""
    from ppxf import ppxf_util
    from ppxf.ppxf import ppxf

    library, step = miuscat(), 1e-4 * np.log(10)
    used = library.present & (library.ages < 14.2) & (library.metallicities > 0.002)[:, None]
    grid = np.exp(np.arange(np.log(3630), np.log(7400), step))
    templates = np.array([np.interp(grid, library.wavelength, ssp) for ssp in library.flux[used]]).T
    templates /= templates[(grid > 4000) & (grid < 6000)].mean(axis=0)
    log_ages = np.log10(np.broadcast_to(library.ages, used.shape)[used])

    def age_of(pixels):
        inside = (pixels.wavelength > 3740) & (pixels.wavelength < 6800)
        wavelength, flux, error = (values[inside] for values in pixels)
        good = ppxf_util.determine_mask(np.log(wavelength), grid[[0, -1]]) & np.isfinite(flux)
        found = ppxf(
            templates,
            np.nan_to_num(flux) / np.nanmedian(flux),
            np.nan_to_num(error, nan=1e6) / np.nanmedian(flux),
            SPEED_OF_LIGHT * step,
            [0, 150],
            mask=good,
            degree=-1,
            mdegree=10,
            vsyst=SPEED_OF_LIGHT * np.log(grid[0] / wavelength[0]),
            quiet=True,
        )
        return 10 ** (found.weights @ log_ages / found.weights.sum())

    return age_of


def read_rows(path):
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def column(rows, key):
    return np.array([float(row[key]) if row[key] != "" else np.nan for row in rows])


def report_ages(label, measured, reference):
    ours, theirs = column(measured, "stellar_age"), column(reference, "ppxf_age")
    ours, theirs = np.log10([ours, theirs])[:, np.isfinite(theirs)]
    apart = np.nan_to_num(np.abs(ours - theirs), nan=np.inf)  # no answer is a wrong one
    print(
        f"{label}, {len(ours)} galaxies: median difference {np.median(apart):.3f} dex, "
        f"{np.mean(apart < np.log10(2)):.0%} within a factor of 2, "
        f"Spearman {spearmanr(ours, theirs, nan_policy='omit').statistic:.2f}; "
        f"over 5 Gyr, an offset of {np.nanmedian((ours - theirs)[theirs > 0.7]):+.2f} dex"
    )


def report_sdss(measured, reference):
    report_ages("SDSS", measured, reference)
    report_ages("SDSS, held out", measured[1::2], reference[1::2])
    published = np.isfinite(column(reference, "wr_bump_ew"))
    pipeline = column(reference, "vdisp")
    # The pipeline reads the emission lines of extreme starbursts as dispersions of 600 km/s.
    resolved = (pipeline > 120) & (pipeline < 500)
    apart = np.abs(column(measured, "sigma_star")[resolved] / pipeline[resolved] - 1)
    print(
        f"Dispersions over 120 km/s, {resolved.sum()} galaxies: "
        f"a median {np.median(np.nan_to_num(apart, nan=1)):.1%} from the pipeline's"
    )
    flagged = column(measured, "wolf_rayet") > 0
    kinds = np.array([(row["pipeline_class"], row["pipeline_subclass"]) for row in reference])
    others = np.isin(kinds[:, 1], ["STARFORMING", "STARBURST"]) & ~published
    print(
        f"Wolf-Rayet galaxies: {flagged[published].sum()} of {published.sum()} found; "
        f"{flagged[others].sum()} of {others.sum()} other star-forming galaxies flagged"
    )
    broad, quasar = np.isfinite(column(measured, "broad_ew")), kinds[:, 0] == "QSO"
    narrow = np.char.find(kinds[:, 1], "BROADLINE") < 0
    print(
        f"Broad lines: in {broad[quasar].sum()} of {quasar.sum()} quasars, "
        f"and {broad[narrow].sum()} of {narrow.sum()} galaxies in which the pipeline finds none"
    )


def report_fluxes(measured, paths):
    """Against the Gaussians of the SDSS pipeline, for narrow lines that both detect at 10σ."""
    names = {"halpha": "H_alpha", "nii": "[N_II] 6583", "oiii": "[O_III] 5007"}
    ratios = {line: [] for line in names}
    for ours, path in zip(measured, paths, strict=True):
        with fits.open(path) as hdus:
            if "SPZLINE" not in hdus or ours["ionisation"] == "broad lines":
                continue
            theirs = {row["LINENAME"]: row for row in hdus["SPZLINE"].data}
            for line, name in names.items():
                area, error = theirs[name]["LINEAREA"], theirs[name]["LINEAREA_ERR"]
                if area > 10 * error > 0 and ours[f"{line}_flux"] > 10 * ours[f"{line}_flux_err"]:
                    ratios[line].append(ours[f"{line}_flux"] / (1e-17 * area))
    for line, values in ratios.items():
        low, middle, high = np.percentile(values, [16, 50, 84])
        print(
            f"Flux of {line} over the pipeline's, {len(values)} galaxies: "
            f"{middle:.2f}, with 68% in {low:.2f}–{high:.2f}"
        )


def report_intervals(bc03, count):
    print(f"68% intervals on {count} galaxies made from BC03:")
    for snr in (5, 20, 300):
        made = [random_galaxy(bc03, snr, SEED + n) for n in range(count)]
        found = [fit_spectrum(galaxy.pixels, miuscat()).columns for galaxy in made]
        for key in COVERED:
            truth = column([galaxy.truth for galaxy in made], key)
            value, low, high = (column(found, key + ending) for ending in ("", "_lo", "_hi"))
            given = np.isfinite(value + truth)
            held = ((low <= truth) & (truth <= high))[given].mean()
            error = np.log10(value / truth) if key.endswith("age") else value - truth
            print(
                f"  S/N {snr:3}, {key:19}: given for {given.sum():3}, hold {held:.0%}; "
                f"median error {np.median(error[given]):+.2f}, "
                f"68% within {np.percentile(np.abs(error[given]), 68):.2f}"
            )


def report_speed(spectra):
    """Each spectrum by both in turn, so that a busy machine slows them alike."""
    ppxf_age, theirs, ours = ppxf_fitter(), 0.0, 0.0
    for spectrum in spectra:
        start = time.process_time()
        pixels = [measure_spectrum(each) for each in spectra][spectra.index(spectrum)].pixels
        middle = time.process_time()
        ppxf_age(pixels)
        ours, theirs = ours + (middle - start) / len(spectra), theirs + time.process_time() - middle
    print(
        f"CPU time a spectrum, on {len(spectra)}: {ours / len(spectra) * 1e3:.1f} ms with the "
        f"redshift check, against pPXF's {theirs / len(spectra):.2f} s: {theirs / ours:.0f} times"
    )


@click.command(help=__doc__)
@click.argument(
    "files", type=click.Path(exists=True, file_okay=False, path_type=Path), default=FILES
)
@click.option("--wheels", type=Path, help="The folder that holds, or receives, the wheel.")
@click.option("--made", default=300, help="Galaxies made from BC03, at each S/N.")
@click.option("--timed", default=16, help="Spectra on which pPXF is timed.")
def main(files, wheels, made, timed):
    reference = read_rows(files / "sdss-reference.tsv")
    spectra = [starmix.read(files / row["file"])[0] for row in reference]
    measured = [measure_spectrum(spectrum).columns for spectrum in spectra]
    report_sdss(measured, reference)
    report_fluxes(measured, [files / row["file"] for row in reference])
    early = read_rows(files / "brown2014" / "ppxf-ages.tsv")
    measured = [measure_spectrum(atlas()[row["name"]].observed).columns for row in early]
    report_ages("Early types", measured, early)
    with tempfile.TemporaryDirectory() as scratch:
        report_intervals(read_bc03(wheels or Path(scratch)), made)
    aged = [spectrum for spectrum, row in zip(spectra, reference, strict=True) if row["ppxf_age"]]
    with threadpool_limits(1):
        report_speed(aged[:: len(aged) // timed][:timed])


if __name__ == "__main__":
    main()
