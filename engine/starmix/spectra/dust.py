"""The dust laws: the Milky Way's, and that of a galaxy's own starlight."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from starmix.arrays import Array

R_V = 3.1


def extinction(wavelength: Array, ebv: float) -> Array:
    """A_λ in magnitudes at observed wavelengths in Å (Cardelli, Clayton & Mathis 1989)."""
    x = np.minimum(1e4 / wavelength, 10.0)  # the law ends at 1000 Å
    y, bump, far = x - 1.82, np.maximum(x - 5.9, 0), x - 8
    ranges = [x < 1.1, x < 3.3, x < 8]
    a = np.select(
        ranges,
        [
            0.574 * x**1.61,
            polyval(y, (1, 0.17699, -0.50447, -0.02427, 0.72085, 0.01979, -0.77530, 0.32999)),
            1.752 - 0.316 * x - 0.104 / ((x - 4.67) ** 2 + 0.341)
            - 0.04473 * bump**2 - 0.009779 * bump**3,
        ],
        polyval(far, (-1.073, -0.628, 0.137, -0.070)),
    )  # fmt: skip
    b = np.select(
        ranges,
        [
            -0.527 * x**1.61,
            polyval(y, (0, 1.41338, 2.28305, 1.07233, -5.38434, -0.62251, 5.30260, -2.09002)),
            -3.090 + 1.825 * x + 1.206 / ((x - 4.62) ** 2 + 0.263)
            + 0.2130 * bump**2 + 0.1207 * bump**3,
        ],
        polyval(far, (13.670, 4.257, -0.420, 0.374)),
    )  # fmt: skip
    return ebv * (R_V * a + b)


def transmission(wavelength: Array, av: Array | float) -> Array:
    """(..., T) the light that a Calzetti et al. 2000 screen of A_V (...) magnitudes lets pass."""
    x = 1e4 / np.clip(wavelength, 900.0, 30_000.0)  # per µm
    blue = -2.156 + 1.509 * x - 0.198 * x**2 + 0.011 * x**3
    red = -1.857 + 1.040 * x
    curve = 2.659 * np.where(wavelength < 6300, blue, red) / 4.05 + 1
    return 10 ** (-0.4 * np.multiply.outer(av, curve))
