"""A few of a library's SSPs, to judge by eye whether it was read rightly."""

import holoviews as hv
import numpy as np

from starmix.libraries.library import SOLAR_Z, Library
from starmix.plots import colours
from starmix.plots.description import Axis
from starmix.plots.limits import span
from starmix.plots.spectra import FLUX, REST_WAVELENGTH
from starmix.spectra.normalise import WINDOW
from starmix_explorer.plots import figures
from starmix_explorer.plots.chart import chart
from starmix_explorer.plots.spectra import Curves

AGES = (0.1, 1.0, 10.0)
WAVELENGTH = np.arange(2010.0, 9000, 20)
WIDTHS = np.full(len(WAVELENGTH), 20.0)


class LibraryPlot:
    def __init__(self) -> None:
        self.figure = figures.new_figure(
            "library", figures.REST_WAVELENGTH, figures.FLUX, height=190, **figures.steady_ranges()
        )
        self._curves = Curves(self.figure, "library")

    def show(self, library: Library) -> None:
        row = int(np.abs(np.log(library.metallicities / SOLAR_Z)).argmin())
        z, nodes = library.metallicities[row], library.ages[library.present[row]]
        ages = sorted({nodes[np.abs(np.log(nodes / age)).argmin()] for age in AGES})
        flux = [library.binned(age, z, WAVELENGTH, WIDTHS, window=(4000, 6000)) for age in ages]
        shades = [colours.component(i, len(ages)) for i in range(len(ages))]
        labels = [f"{age:.3g} Gyr, Z = {z:.3g}" for age in ages]
        self._curves.show(WAVELENGTH, WIDTHS, flux, shades, labels)
        figures.add_legend(self.figure, self._curves.entries())
        figures.fit_range(self.figure.x_range, WAVELENGTH, keep_zoom=False)
        figures.fit_range(self.figure.y_range, 0, flux, pad=(0, 0.05), keep_zoom=False)


def library_chart(library: Library) -> hv.Overlay:
    row = int(np.abs(np.log(library.metallicities / SOLAR_Z)).argmin())
    z, nodes = library.metallicities[row], library.ages[library.present[row]]
    ages = sorted({nodes[np.abs(np.log(nodes / age)).argmin()] for age in AGES})
    fluxes = [library.binned(age, z, WAVELENGTH, WIDTHS, window=WINDOW) for age in ages]
    curves = [
        hv.Curve((WAVELENGTH, flux), label=f"{age:.3g} Gyr, {z / SOLAR_Z:.3g} Z☉").opts(
            color=colours.component(index, len(ages)), line_width=1
        )
        for index, (age, flux) in enumerate(zip(ages, fluxes, strict=True))
    ]
    up = Axis(FLUX, span(0, *fluxes, pad=(0, 0.05)))
    return chart(curves, Axis(REST_WAVELENGTH, span(WAVELENGTH)), up)
