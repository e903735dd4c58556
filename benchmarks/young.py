"""How well p_young, its detection limit and the classes do on real galaxies.

It needs the folder of real files that the tests use. It fills the tables of docs/populations.md
from "Bursts in real galaxies" to "Settings", and the README's headline figure.
"""

import sys
import time
from dataclasses import fields, replace
from pathlib import Path

import click
import numpy as np

import starmix
from starmix.experiments.reproduction.optical import roc_area
from starmix.libraries.library import popstar
from starmix.measuring.classify import classify
from starmix.measuring.young_odds import evidence
from starmix.measuring.young_reference import LIMIT_AGE
from starmix.measuring.young_settings import SETTINGS

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
from tests.measuring.hosts import binned, passive_hosts, reference_rows, with_bursts  # noqa: E402

EDGES = np.linspace(0, 1, 6)
VARIED = 400  # spectra on which each setting is varied


def row(*cells):
    click.echo(
        "| " + " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells) + " |"
    )


def heading(*cells):
    click.echo()
    row(*cells)
    row(*["---"] * len(cells))


def rates(p_young, sample):
    young = sample.properties["true_young"]
    return (p_young[young] > 0.5).mean(), (p_young[~young] > 0.5).mean()


def detection(samples):
    heading("Hosts", "Recall", "False", "ROC area", "Recall at 2% false")
    for which, sample in samples.items():
        p_young, young = classify(sample)["p_young"], sample.properties["true_young"]
        strict = (p_young[young] > np.quantile(p_young[~young], 0.98)).mean()
        row(which, *rates(p_young, sample), roc_area(p_young, young), strict)


def reliability(samples, path):
    """The interval is the central 68% over resampled hosts, whose spectra are not independent."""
    heading("Hosts", "p_young", "Spectra", "Mean p_young", "Share with a burst", "From", "To")
    columns = {
        which: (
            classify(each)["p_young"],
            *(each.properties[key] for key in ("true_young", "host")),
        )
        for which, each in samples.items()
    }
    columns["all"] = tuple(map(np.concatenate, zip(*columns.values(), strict=True)))
    curves = {}
    for which, (p_young, young, host) in columns.items():
        of_host = host == np.unique(host)[:, None]
        even = np.full(len(of_host), 1 / len(of_host))
        draws = np.random.default_rng(0).multinomial(len(even), even, 1000) @ of_host
        bins, curves[which] = np.digitize(p_young, EDGES) - 1, []
        for n in np.unique(bins[np.isfinite(p_young)]):
            inside = bins == n
            counts = draws[:, inside][draws[:, inside].any(axis=1)]
            ends = np.quantile(counts @ young[inside] / counts.sum(axis=1), (0.16, 0.84))
            curves[which].append((p_young[inside].mean(), young[inside].mean(), *ends))
            row(which, f"{EDGES[n]:g}–{EDGES[n + 1]:g}", inside.sum(), *curves[which][-1])
    if path:
        draw(curves, path)


def draw(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.fill_between([0, 1], [-0.1, 0.9], [0.1, 1.1], color="0.92", label="within 0.1")
    colours = ("#e69f00", "#0072b2", "black")
    for (which, curve), colour in zip(curves.items(), colours, strict=True):
        p_young, share, low, high = np.transpose(curve)
        axes.plot(p_young, share, "o-", color=colour, label=f"{which} hosts")
        axes.vlines(p_young, low, high, color=colour)
    axes.set(xlim=(0, 1.02), ylim=(-0.02, 1.02), xlabel="p_young", ylabel="Share with a burst")
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=110)


def limits(files):
    """Each test host is observed once for its limit, and then 40 times with such a burst."""
    heading("S/N a pixel", "Median limit", "Found at the limit", "Found at half of it")
    for snr in (15, 6, 3):
        found = []
        for seed, host in enumerate(passive_hosts(files, "test")):

            def observed(count, share, seed=seed, host=host, snr=snr):
                options = {"share": (share, share), "ages": (LIMIT_AGE, LIMIT_AGE), "snr": snr}
                spectra = with_bursts(files, 2 * count, hosts=[host], seed=seed + count, **options)
                return classify(binned(spectra[1::2]))

            limit = observed(1, 0)["burst_limit"][0]
            hits = [(observed(40, share)["p_young"] > 0.5).mean() for share in (limit, limit / 2)]
            found.append([limit, *hits])
        row(snr, np.median(found, axis=0)[0], *np.mean(found, axis=0)[1:])


def known_kinds(files):
    heading("SDSS spectra", "Number", "Class", "Share", "Share without the survey's class")
    kinds = {
        "Wolf-Rayet galaxies": (lambda each: each["wr_bump_ew"], "star-forming"),
        "Quasars": (lambda each: each["pipeline_class"] == "QSO", "unclassified"),
        "Star-forming galaxies": (
            lambda each: each["pipeline_subclass"] == "STARFORMING",
            "star-forming",
        ),
        "Passive galaxies": (lambda each: each["passive_host"] == "1", "old"),
    }
    for label, (chosen, expected) in kinds.items():
        spectra = starmix.read(
            [files / each["file"] for each in reference_rows(files) if chosen(each)]
        )
        blind = [replace(spectrum, survey_class="") for spectrum in spectra]
        tables = (starmix.measure(each, warn=False) for each in (spectra, blind))
        row(label, len(spectra), expected, *(np.mean(t["class"] == expected) for t in tables))


def sensitivity(sample):
    """Each setting at half and at twice its value, on the tuning spectra."""
    heading("Setting", "Value", "Meaning", "Origin", "Mean shift", "Largest shift", "Calls changed")
    usual = evidence(sample, popstar()).p_young
    for setting in fields(SETTINGS):
        value = setting.default
        tried = (replace(SETTINGS, **{setting.name: type(value)(value * f)}) for f in (0.5, 2))
        moved = np.array([evidence(sample, popstar(), None, each).p_young for each in tried])
        shift, calls = np.abs(moved - usual), ((moved > 0.5) != (usual > 0.5)).mean(axis=1)
        row(
            f"`{setting.name}`",
            f"{value:g}",
            *setting.metadata.values(),
            shift.mean(axis=1).max(),
            f"{shift.max():.2f}",
            f"{calls.max():.1%}",
        )


def speed(sample):
    start = time.process_time()
    classify(sample)
    cost = 1e3 * (time.process_time() - start) / len(sample)
    click.echo(f"\np_young, limit and class: {cost:.2f} ms of CPU a galaxy")


@click.command(help=__doc__)
@click.option(
    "--files",
    type=click.Path(exists=True, path_type=Path),
    default=ROOT.parent / "shared" / "files",
)
@click.option("--count", default=1200, help="Spectra made from each set of hosts.")
@click.option("--curve", type=click.Path(dir_okay=False), help="Write the reliability curve here.")
def main(files, count, curve):
    samples = {
        which: starmix.prepare(with_bursts(files, count, which), warn=False)
        for which in ("tuning", "test")
    }
    detection(samples)
    reliability(samples, curve)
    limits(files)
    known_kinds(files)
    sensitivity(samples["tuning"].select(slice(VARIED)))
    speed(samples["test"])


if __name__ == "__main__":
    main()
