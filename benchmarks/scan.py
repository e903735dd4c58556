"""How fast `starmix scan` is, how much memory it needs, and what the continuum option costs.

    python benchmarks/scan.py                      all four parts, at moderate sizes
    python benchmarks/scan.py files [--sdss FOLDER] [--files 2000] [--baseline CHECKOUT]
    python benchmarks/scan.py simulated --spectra 1000000      needs 3.4 GB of temporary disk
    python benchmarks/scan.py continuum [--library PATH]
    python benchmarks/scan.py ranks

The first two parts fill the scan's table in docs/performance.md, and the others those in
docs/survey.md. `--baseline` also times the Starmix in another checkout on the same files.
Times are those of the whole command, start-up included, on files that the system has cached.
Memory is the greatest sum of resident memory over the command and its workers.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import psutil
from astropy.table import Table
from numpy.polynomial import legendre
from scipy.stats import spearmanr

import starmix
from starmix.libraries.importers import load_library
from starmix.preparing.synthetic import simulate_galaxies
from starmix.survey.finished_scan import open_catalogue

SDSS = Path(__file__).resolve().parents[2] / "shared" / "files" / "sdss"
STARMIX = [sys.executable, "-c", "from starmix.cli import main; main()"]
SPECTRA_IN_A_FILE = 1000
TIMING = "| Input | Rows ok | Time (s) | Rows a second | CPU (ms a row) | Peak memory (MB) |"


def timed_scan(label, fit_file, paths, output, *flags, env=None):
    """Run the command, and print its row of the table."""
    command = [*STARMIX, "scan", fit_file, *paths, "-o", output, "--library", "PopStar", *flags]
    peak, cpu, start = 0, {}, time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT, env=env)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            time.sleep(0.1)
        seconds = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    tally = open_catalogue(output).tally
    if label:
        print(
            f"| {label} | {tally.ok:,} of {tally.rows:,} | {seconds:.1f} "
            f"| {tally.rows / seconds:,.0f} | {1000 * sum(cpu.values()) / tally.rows:.2f} "
            f"| {peak / 1e6:,.0f} |",
            flush=True,
        )


def saved_fit(example, folder):
    starmix.fit(starmix.example(example)).save(folder / "fit.fits")
    return folder / "fit.fits"


def header(line):
    print(f"\n{line}\n{'|---' * (line.count('|') - 1)}|", flush=True)


def files(options, folder):
    originals = sorted(options.sdss.glob("*.fits"))
    if not originals:
        print(f"No SDSS files in {options.sdss}: name a folder of them with --sdss.")
        return
    fit_file, survey = saved_fit("early-types", folder), folder / "survey"
    survey.mkdir()
    copies = [shutil.copy(path, folder) for path in originals]
    for number in range(options.files):
        os.link(copies[number % len(copies)], survey / f"spec-{number:07}.fits")
    timed_scan("", fit_file, copies[:1], folder / "compiled.fits")
    header(TIMING)
    label = f"{options.files:,} SDSS files ({len(originals)} distinct), to ECSV"
    output = folder / "catalogue.ecsv"
    timed_scan(f"{label}, measured", fit_file, [survey], output)
    timed_scan(f"{label}, `--no-measure`", fit_file, [survey], output, "--no-measure")
    if options.baseline:
        packages = os.pathsep.join(str(options.baseline / name) for name in ("engine", "data"))
        env = os.environ | {"PYTHONPATH": packages}
        fitting = [*STARMIX, "fit", "--example", "early-types", "--library", "PopStar"]
        subprocess.run([*fitting, "-o", fit_file], env=env, check=True, capture_output=True)
        timed_scan("", fit_file, copies[:1], folder / "compiled.fits", env=env)
        timed_scan(f"{label}, baseline", fit_file, [survey], output, env=env)


def simulated(options, folder):
    """A tenth of the spectra and then all, to show that the memory does not grow with them."""
    fit_file, paths = saved_fit("early-types-uv", folder), []
    for first in range(0, options.spectra, SPECTRA_IN_A_FILE):
        sample = simulate_galaxies(min(SPECTRA_IN_A_FILE, options.spectra - first), seed=first)
        redshift = np.random.default_rng(first).uniform(0.02, 0.2, len(sample))
        columns = {
            "name": [f"galaxy {first + i}" for i in range(len(sample))],
            "redshift": redshift,
            "wavelength": np.outer(1 + redshift, sample.wavelength).astype("f4"),
            "flux": sample.flux.astype("f4"),
            "error": sample.error.astype("f4"),
        }
        paths.append(folder / f"{first:09}.fits")
        Table(columns).write(paths[-1])
    timed_scan("", fit_file, paths[:1], folder / "compiled.fits", "--no-measure")
    header(TIMING)
    tenth = paths[: -(-len(paths) // 10)]
    for part, flag in (tenth, "--measure"), (tenth, "--no-measure"), (paths, "--no-measure"):
        label = f"{len(part):,} files of simulated spectra, 275 pixels each, to Parquet, `{flag}`"
        timed_scan(label, fit_file, part, folder / "catalogue.parquet", flag)


def with_continuum_errors(sample, rms):
    """Each spectrum times a smooth factor with terms up to order 12, beyond any that is fitted."""
    orders = np.arange(1, 13)
    shapes = legendre.legvander(np.linspace(-1, 1, len(sample.wavelength)), orders[-1])[:, 1:]
    logs = (np.random.default_rng(1).standard_normal((len(sample), 12)) / orders**1.5) @ shapes.T
    factor = np.exp(rms * logs / logs.std())
    return replace(sample, flux=sample.flux * factor, error=sample.error * factor)


def continuum(options, folder):
    """An unclassified young galaxy counts as missed."""
    library = options.library and load_library(options.library)
    fit = starmix.fit(starmix.example("early-types"))
    header("| S/N in 20 Å | Continuum error | Order | Recall | Purity | Spearman |")
    for snr in (30, 10):
        optical = np.arange(3710.0, 7200, 20)
        clean = simulate_galaxies(options.galaxies, library, wavelength=optical, snr=snr)
        young, light = (clean.properties[key] for key in ("true_young", "true_light_young"))
        trusted = {"z_status": ["unchecked"] * len(clean)}  # so that the table fits no stars
        for rms, order in product((0, 0.3), (None, 1, 5)):
            sample = replace(with_continuum_errors(clean, rms), measurements=trusted)
            table = fit.project(sample, continuum_order=order).table()
            flagged = table["p_young"] > 0.5
            rank = spearmanr(table["a1"][young], light[young]).statistic
            figures = (flagged[young].mean(), young[flagged].mean(), rank)
            cells = " | ".join(f"{figure:.2f}" for figure in figures)
            print(f"| {snr} | {rms:.0%} | {order or 'None'} | {cells} |", flush=True)


def ranks(options, folder):
    """How well a1 orders real galaxies by their 4000 Å break."""
    spectra = [each for each in starmix.read(options.sdss) if each.snr > 8]
    sample = starmix.prepare(spectra, warn=False)
    header("| Fit | Continuum order | Galaxies | Spearman of a1 against Dn4000 |")
    for example, order in ("early-types", None), ("early-types-uv", None), ("early-types", 5):
        a1 = starmix.fit(starmix.example(example)).project(sample, continuum_order=order).fractions
        rank = spearmanr(a1[:, 0], sample.lines["dn4000"], nan_policy="omit").statistic
        print(f"| `{example}` | {order or 'None'} | {len(sample)} | {rank:.2f} |", flush=True)


def main():
    parts = {part.__name__: part for part in (files, simulated, continuum, ranks)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--sdss", type=Path, default=SDSS, help="a folder of SDSS spec files")
    parser.add_argument("--files", type=int, default=2000)
    parser.add_argument("--baseline", type=Path, help="a checkout of another version")
    parser.add_argument("--spectra", type=int, default=30_000)
    parser.add_argument("--galaxies", type=int, default=2000, help="in each continuum trial")
    parser.add_argument("--library", help="the SSPs that those are made of; PopStar calibrates")
    options = parser.parse_args()
    for name in [options.part] if options.part else parts:
        with tempfile.TemporaryDirectory(prefix="starmix-bench-") as folder:
            parts[name](options, Path(folder))


if __name__ == "__main__":
    main()
