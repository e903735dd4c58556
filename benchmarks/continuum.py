"""What each galaxy's own dust and calibration factor changes.

    python benchmarks/continuum.py [--files FOLDER] [--draws 5]

It needs the folder of real files that the tests use. It fills the tables of "Dust and calibration"
in docs/method.md.
"""

import argparse
import csv
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

import starmix
from starmix.arrays import Array
from starmix.experiments.reproduction.optical import roc_area
from tests.measuring.hosts import binned, reference_rows, with_bursts

FILES = Path(__file__).resolve().parents[2] / "shared" / "files"
ORDERS = (None, 3)


def sdss(files: Path) -> tuple[starmix.Sample, Array]:
    """The SDSS galaxies that have a pPXF age, and those ages."""
    rows = [row for row in reference_rows(files) if row["ppxf_age"]]
    sample = starmix.prepare([starmix.read(files / row["file"])[0] for row in rows])
    return sample, np.array([float(row["ppxf_age"]) for row in rows])


def early_types(files: Path) -> tuple[starmix.Sample, Array]:
    with open(files / "brown2014" / "ppxf-ages.tsv", encoding="utf-8") as table:
        ages = {
            row["name"]: float(row["ppxf_age"]) for row in csv.DictReader(table, delimiter="\t")
        }
    sample = starmix.example("early-types")
    return sample, np.array([ages.get(name, np.nan) for name in sample.names])


def bursts(files: Path, draws: int) -> None:
    print("| Spectra | Continuum order | Median ROC area of a1 | Least | Greatest |")
    print("|---|---|---|---|---|")
    for count in (24, 48, 120):
        samples = [binned(with_bursts(files, count, "all", seed=100 + n)) for n in range(draws)]
        for order in ORDERS:
            fits = (starmix.fit(each, continuum_order=order, search="thorough") for each in samples)
            areas = [roc_area(f.fractions[:, 0], f.sample.properties["true_young"]) for f in fits]
            cells = " | ".join(f"{area:.3f}" for area in np.percentile(areas, [50, 0, 100]))
            print(f"| {count} | {order or 'None'} | {cells} |", flush=True)


def real_samples(files: Path) -> None:
    print(
        "\n| Sample | Continuum order | Bound at K = 2 | Scatter | Spearman of a1 with age "
        "| Gain of K = 3 (nats) | Error at K = 2 | Error at K = 3 |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for name, (sample, ages) in {"`early-types`": early_types(files), "SDSS": sdss(files)}.items():
        for order in ORDERS:
            options = {"search": "thorough", "cross_validate": True, "continuum_order": order}
            found = starmix.compare(sample, models=["rfa"], ks=[2, 3], **options)  # type: ignore[arg-type]
            two, three = found.fits.values()
            rank = spearmanr(two.fractions[:, 0], ages, nan_policy="omit").statistic
            print(
                f"| {name} | {order or 'None'} | {two.bound:,.0f} "
                f"| {np.median(two.residual_sd / two.levels):.1%} | {rank:.2f} "
                f"| {three.bound - two.bound:,.0f} "
                f"| {' | '.join(f'{error:.2%}' for error in found.errors.values())} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=Path, default=FILES)
    parser.add_argument("--draws", type=int, default=5)
    options = parser.parse_args()
    if not options.files.is_dir():
        parser.exit(message=f"Skipped: there is no folder {options.files}. Give --files.\n")
    warnings.simplefilter("ignore", starmix.InputWarning)
    bursts(options.files, options.draws)
    real_samples(options.files)


if __name__ == "__main__":
    main()
