"""A few of a library's SSPs, to judge by eye whether it was read rightly."""

import holoviews as hv
import numpy as np

from starmix.libraries.library import SOLAR_Z, Library
from starmix.plots import colours
from starmix.plots.axis_ranges import span
from starmix.plots.description import Axis
from starmix.plots.spectra import FLUX, REST_WAVELENGTH
from starmix.spectra.normalise import WINDOW
from starmix_explorer.plots.chart import chart

AGES = (0.1, 1.0, 10.0)
WAVELENGTH = np.arange(2010.0, 9000, 20)
WIDTHS = np.full(len(WAVELENGTH), 20.0)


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
