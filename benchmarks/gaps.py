"""Predicting 600 Å gaps: coverage of the 95% band, and rms error against weighted NMF.

Then robust fits to spectra with spikes. It fills the tables of "Prediction" and "Robust fits" in
docs/method.md.

python benchmarks/gaps.py [--sdss FOLDER]
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import starmix
from starmix.arrays import Array

GAP = 600.0  # Å
LEAST_SNR = 8.0


def hide_stretches(sample: starmix.Sample, seed: int) -> Array:
    """(N, T) one stretch of each spectrum, anywhere in its range."""
    rng, observed = np.random.default_rng(seed), np.isfinite(sample.flux)
    starts = np.array(
        [rng.uniform(*(sample.wavelength[row][[0, -1]] - [0, GAP])) for row in observed]
    )
    offset = sample.wavelength - starts[:, None]
    return observed & (offset >= 0) & (offset < GAP)


def trials(sample: starmix.Sample, k: int, repeats: int) -> Iterator[tuple[float, ...]]:
    """Coverage of the calibrated and plain bands; mean squared error of both, and of NMF."""
    from benchmarks.peers import weighted_nmf

    error = np.zeros(sample.flux.shape) if sample.error is None else sample.error
    for seed in range(repeats):
        hidden = hide_stretches(sample, seed)
        training = sample.hide(hidden)
        fit = starmix.fit(training, k=k)
        hidden &= fit.covered
        predictions = fit.predict(), fit.predict(method="plain")
        means = [*(found.mean for found in predictions), weighted_nmf(training, k)[0]]
        yield (
            *(
                (np.abs(mean - sample.flux) < 1.96 * np.hypot(sd, error))[hidden].mean()
                for mean, sd in predictions
            ),
            *(np.mean((mean - sample.flux)[hidden] ** 2) for mean in means),
        )


def with_spikes(sample: starmix.Sample, repeats: int) -> Iterator[tuple[float, float]]:
    """The worse correlation of robust components with clean ones: in all bins, and well-covered."""
    clean, observed = starmix.fit(sample), np.isfinite(sample.flux)
    sigma = clean.residual_sd[:, None] if sample.error is None else sample.error
    for seed in range(repeats):
        spikes = np.random.default_rng(seed).random(observed.shape) < 0.01
        robust = starmix.fit(replace(sample, flux=sample.flux + 20 * sigma * spikes), robust=True)
        everywhere, well_covered = (
            np.corrcoef(clean.components[:, bins], robust.components[:, bins])[:2, 2:].max(1).min()
            for bins in (clean.covered, observed.mean(axis=0) >= 0.5)
        )
        yield everywhere, well_covered


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sdss", help=f"a folder of spectra; those of S/N > {LEAST_SNR:g} are used"
    )
    parser.add_argument("--repeats", type=int, default=20)
    options = parser.parse_args()
    warnings.simplefilter("ignore", starmix.InputWarning)
    samples = {"early-types": starmix.example("early-types")}
    if options.sdss:
        good = [spectrum for spectrum in starmix.read(options.sdss) if spectrum.snr > LEAST_SNR]
        samples[f"{len(good)} SDSS"] = starmix.prepare(good)
    print("| Sample | K | Cover | Least cover | Plain cover | rms | Plain rms | NMF rms |")
    print("|---|---|---|---|---|---|---|---|")
    for name, sample in samples.items():
        for k in (2, 3):
            cover, plain_cover, *squares = np.transpose(list(trials(sample, k, options.repeats)))
            rms, plain, nmf = np.sqrt(np.mean(squares, axis=1))
            print(
                f"| {name} | {k} | {cover.mean():.1%} | {cover.min():.0%} "
                f"| {plain_cover.mean():.1%} | {rms:.4f} | {plain:.4f} | {nmf:.4f} |"
            )

    print("\n| Sample | Median | Least | Least, in bins that half the galaxies cover |")
    print("|---|---|---|---|")
    samples |= {name: starmix.example(name) for name in ("early-types-uv", "synthetic")}
    for name, sample in samples.items():
        everywhere, well_covered = np.transpose(list(with_spikes(sample, options.repeats)))
        cells = np.median(everywhere), everywhere.min(), well_covered.min()
        print(f"| {name} | {' | '.join(f'{cell:.3f}' for cell in cells)} |")


if __name__ == "__main__":
    main()
