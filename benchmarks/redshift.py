"""How well redshifts are found blind, and whether a wrong or absent one changes a class.

    python benchmarks/redshift.py [--files FOLDER]

The folder holds sdss/, sdss-more/, sbck/ and fors2/, with sdss-reference.tsv and sbck-index.tsv.
The constants of the method were chosen on every second spectrum of each set. The others are held
out. The run fills the three tables under "Measured figures" in docs/measuring.md.
"""

import argparse
import csv
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import starmix
from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.measuring.redshift import CONFLICT, MEASURED, find_frame
from starmix.measuring.rules import POST_STARBURST

FILES = Path(__file__).resolve().parents[2] / "shared" / "files"
RIGHT = 300.0  # km/s


def listed(path):
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def sets(folder):
    """Each set's spectra, with the reference redshift as the stated one, and which are held out."""
    rows = [r for r in listed(folder / "sdss-reference.tsv") if r["pipeline_class"] == "GALAXY"]
    sdss = [starmix.read(path)[0] for path in sorted(folder / row["file"] for row in rows)]
    sbck = [
        starmix.read(folder / "sbck" / row["file"], redshift=row["z"] or None)[0]
        for row in listed(folder / "sbck-index.tsv")
    ]
    return {
        name: [(each, n % 2 == 1) for n, each in enumerate(spectra) if each.redshift is not None]
        for name, spectra in {
            "SDSS": sdss,
            "SBCK": sbck,
            "FORS2": starmix.read(folder / "fors2"),
        }.items()
    }


def header(line):
    print(f"\n{line}\n{'|---' * (line.count('|') - 1)}|", flush=True)


def blind(spectra_by_set):
    header(
        "| Set | Part | Spectra | Best match within 300 km/s | Secure and right | Secure and wrong "
        "| Median error (km/s) | CPU (ms) |"
    )
    for name, pairs in spectra_by_set.items():
        spectra, held_out = zip(*pairs, strict=True)
        unknown = [replace(each, redshift=None) for each in spectra]
        find_frame(unknown[0])
        start = time.process_time()
        frames = [find_frame(each) for each in unknown]
        cpu = 1000 * (time.process_time() - start) / len(frames)
        truth = np.array([each.redshift for each in spectra])
        guess = np.array([frame.guess for frame in frames], float)
        error = np.abs(guess - truth) / (1 + truth) * SPEED_OF_LIGHT
        secure = np.array([frame.columns["z_status"] == MEASURED for frame in frames])
        for part, rows in ("All", np.ones(len(truth), bool)), ("Held out", np.array(held_out)):
            right, sure = error[rows] < RIGHT, secure[rows]
            shares = " | ".join(f"{x.mean():.1%}" for x in (right, right & sure, ~right & sure))
            median = np.median(error[rows][right])
            print(f"| {name} | {part} | {rows.sum()} | {shares} | {median:.0f} | {cpu:.1f} |")


def conflicts(spectra_by_set):
    header("| Set | Conflicts with the right redshift | Conflicts with z too high by 0.05 |")
    for name, pairs in spectra_by_set.items():
        shares = [
            np.mean(
                [
                    find_frame(replace(each, redshift=each.redshift + off)).columns["z_status"]
                    == CONFLICT
                    for each, _ in pairs
                ]
            )
            for off in (0, 0.05)
        ]
        print(f"| {name} | {shares[0]:.1%} | {shares[1]:.1%} |", flush=True)


def classes_kept(spectra):
    header("| Stated redshift | Galaxies | Keep their class | Become post-starbursts |")
    right = starmix.measure(spectra)["class"]
    for label, change in {
        "600 km/s too high": lambda z: z + (1 + z) * 600 / SPEED_OF_LIGHT,
        "600 km/s too low": lambda z: z - (1 + z) * 600 / SPEED_OF_LIGHT,
        "Rounded to two decimals": lambda z: round(z, 2),
        "Absent": lambda z: None,
    }.items():
        wrong = [replace(each, redshift=change(each.redshift)) for each in spectra]
        found = starmix.measure(wrong)["class"]
        false = np.count_nonzero((found == POST_STARBURST) & (right != POST_STARBURST))
        print(f"| {label} | {len(spectra)} | {np.mean(found == right):.1%} | {false} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--files", type=Path, default=FILES)
    folder = parser.parse_args().files
    if not (folder / "sdss-reference.tsv").exists():
        parser.error(f"{folder} lacks sdss-reference.tsv. Name the folder with --files.")
    warnings.simplefilter("ignore", starmix.InputWarning)
    spectra_by_set = sets(folder)
    blind(spectra_by_set)
    conflicts(spectra_by_set)
    classes_kept([each for each, _ in spectra_by_set["SDSS"]])


if __name__ == "__main__":
    main()
