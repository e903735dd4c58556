"""A library made ready for fitting: a few shapes that span its SSPs, at any broadening."""

from functools import lru_cache

import numpy as np

from starmix.arrays import Array
from starmix.errors import InputError
from starmix.libraries.degrade import SPEED_OF_LIGHT
from starmix.libraries.library import SOLAR_Z, YOUNG_AGE, Library
from starmix.measuring.starlight_histories import simulate
from starmix.spectra.normalise import WINDOW

FIT_RANGE = (3630.0, 7400.0)  # air Å
STEP = 30.0  # km/s
_MARGIN = 4000.0  # km/s of mirrored models at each end, for shifts and for the transform
# km/s added to the library's own lines. Between these, a derivative of the model is enough.
BROADENINGS = np.array([0, 55, 80, 105, 130, 155, 185, 215, 250, 290, 340, 400, 470, 560, 680.0])
FIRST_NODE = 4
CONTINUUM = 4000.0  # km/s; what is wider is not a line

_AGES = (0.003, 14.2)  # Gyr
_COARSEST_FWHM = 6.0  # Å
_SHAPES = 20
_PIXELS_PER_FWHM = 2.8  # as in MILES and BC03
_LINES_CENTRE = 4500.0  # Å; the lines that fix a dispersion lie around it

BROAD_TERMS = 9  # the first smooth terms, which follow dust and the instrument's response
SMOOTH_TERMS = 24
# Features that follow abundance ratios or interstellar gas, not age: centre and σ in Å, and the
# prior σ of their depth.
_FEATURES = (
    (3860, 22, 0.02),  # CN
    (3934, 5, 0.03),  # Ca K
    (4175, 25, 0.01),  # CN
    (4227, 5, 0.03),  # Ca
    (4680, 30, 0.007),  # C₂
    (5130, 70, 0.01),  # MgH
    (5176, 12, 0.02),  # Mg b
    (5893, 5, 0.3),  # Na D
    (5893, 11, 0.1),
    (6230, 50, 0.01),  # TiO
    (7180, 70, 0.03),  # TiO
)


def to_velocity(wavelength: Array | float) -> Array:
    """c ln λ in km/s, on which a Doppler shift is a step and broadening a convolution."""
    return SPEED_OF_LIGHT * np.log(wavelength)


class StarlightModels:
    """Any mixture of the SSPs is 1 + shape₀ + Σ sₖ shapeₖ, with a mean of 1 in the light window."""

    def __init__(self, library: Library) -> None:
        if problem := why_unusable(library):
            raise InputError(f"{problem} Use MIUSCAT, or import another library.")
        inside = (library.wavelength >= FIT_RANGE[0]) & (library.wavelength <= FIT_RANGE[1])
        inside &= (library.flux[library.present] > 0).all(axis=0)
        wavelength = library.wavelength[inside]
        self.resolution_known = library.resolution is not None
        self.sigma = SPEED_OF_LIGHT * _fwhm(library) / 2.355 / _LINES_CENTRE
        self.range = float(wavelength[0]), float(wavelength[-1])
        native = to_velocity(wavelength)
        length = 512 * int((native[-1] - native[0] + 2 * _MARGIN) / STEP / 512 + 1)
        self.grid = native[0] - _MARGIN + STEP * np.arange(length)

        first, last = np.log10(np.clip(library.ages[[0, -1]], *_AGES))
        log_ages = np.linspace(first, last, round((last - first) / 0.05) + 1)
        ssps, blends, properties = _nodes(library, inside, log_ages)
        mean, shapes, amplitudes = _principal_shapes(ssps)
        nodes = np.concatenate([blends @ amplitudes, properties], axis=2)
        self.histories = simulate(nodes, log_ages, library.metallicities)
        self.typical = self.histories.ordinary[: len(shapes)].mean(axis=1, dtype=float)
        self.limits = properties.min(axis=(0, 1)), properties.max(axis=(0, 1))

        mirrored = native[-1] - np.abs(native[-1] - native[0] - np.abs(self.grid - native[0]))
        self._transform = np.fft.rfft(
            [np.interp(mirrored, native, row) for row in (mean - 1, *shapes)]
        )
        self._tables: dict[int, Array] = {}
        self.terms, self.term_priors = _terms(self.grid)
        typical = np.diff(self.mixture(FIRST_NODE, self.typical))
        box = np.ones(round(CONTINUUM / STEP) | 1)
        smooth = np.convolve(np.pad(typical, len(box) // 2, "reflect"), box / len(box), "valid")
        self.typical_lines = np.append(0, np.cumsum((typical - smooth) / (1 + smooth)))

    def integrals(self, node: int) -> Array:
        """(1 + K, F + 1) the running sums of the shapes at `BROADENINGS[node]`.

        The difference of two columns gives the mean over a pixel of any width.
        """
        if node not in self._tables:
            frequency = np.fft.rfftfreq(len(self.grid), STEP)
            kernel = np.exp(-2 * (np.pi * frequency * BROADENINGS[node]) ** 2)
            shapes = np.fft.irfft(self._transform * kernel)
            table = np.zeros((len(shapes), len(self.grid) + 1), np.float32)
            table[:, 1:] = np.cumsum(shapes, axis=1)
            self._tables[node] = table
        return self._tables[node]

    def mixture(self, node: int, amplitudes: Array) -> Array:
        """(F + 1,) the running sum of one mixture, less 1."""
        table = self.integrals(node)
        return table[0] + amplitudes.astype(table.dtype) @ table[1:]


@lru_cache(maxsize=3)
def starlight_models(library: Library) -> StarlightModels:
    """Raises InputError if the library cannot measure lines."""
    return StarlightModels(library)


@lru_cache(maxsize=3)
def why_unusable(library: Library) -> str:
    """Why the library cannot measure a galaxy's lines; empty if it can."""
    start, stop = library.wavelength.searchsorted(WINDOW)
    if not 0 < start < stop < len(library.wavelength) or (library.flux[..., start:stop] <= 0).any():
        return f"{library.name} does not cover {WINDOW[0]:.0f}–{WINDOW[1]:.0f} Å."
    if (fwhm := _fwhm(library)) > _COARSEST_FWHM:
        return (
            f"{library.name} is too coarse to fit lines: it resolves about {fwhm:.2g} Å, "
            f"and {_COARSEST_FWHM:g} Å is needed."
        )
    if library.ages[0] > YOUNG_AGE / 2 or library.ages[-1] < 5:
        return f"{library.name} lacks young or old populations."
    return ""


def _fwhm(library: Library) -> float:
    start, stop = library.wavelength.searchsorted(WINDOW)
    step = float(np.diff(library.wavelength[start - 1 : stop + 1]).max())
    return max(library.resolution or _PIXELS_PER_FWHM * step, step)


def _nodes(library: Library, inside: Array, log_ages: Array) -> tuple[Array, Array, Array]:
    """SSPs (J, W) of equal light; their blends (M, A, J) at each Z and age; their properties."""
    own = np.log10(library.ages)
    blends = np.zeros((len(library.metallicities), len(log_ages), *library.present.shape))
    properties = np.empty((*blends.shape[:2], 4))
    for row, present in enumerate(library.present):
        for column, unit in zip(np.flatnonzero(present), np.eye(present.sum()), strict=True):
            blends[row, :, row, column] = np.interp(log_ages, own[present], unit)
        age = np.clip(log_ages, own[present][0], own[present][-1])
        young = np.clip(0.5 - (age - np.log10(YOUNG_AGE)) / 0.05, 0, 1)
        metals = np.full(len(age), np.log10(library.metallicities[row] / SOLAR_Z))
        properties[row] = np.transpose([age, metals, young, young * age])
    used = blends.any(axis=(0, 1))
    ssps, wavelength = library.flux[used][:, inside], library.wavelength[inside]
    window = (wavelength >= WINDOW[0]) & (wavelength <= WINDOW[1])
    light = window * np.gradient(wavelength)
    return ssps / (ssps @ light / light.sum())[:, None], blends[:, :, used], properties


def _principal_shapes(ssps: Array) -> tuple[Array, Array, Array]:
    """The mean (W,), shapes (K, W) and amplitudes (J, K), the last with unit variance."""
    mean = ssps.mean(axis=0)
    centred = ssps - mean
    sparse = centred[:, :: max(len(mean) // 2000, 1)]
    _, vectors = np.linalg.eigh(sparse @ sparse.T)
    vectors = vectors[:, ::-1][:, : min(_SHAPES, len(ssps) - 1)]
    return mean, vectors.T @ centred / np.sqrt(len(ssps)), vectors * np.sqrt(len(ssps))


def _terms(grid: Array) -> tuple[Array, Array]:
    """(C, F) the factors that are integrated out, smooth ones first, and the prior σ of each."""
    along = (grid - to_velocity(FIT_RANGE[0])) / np.diff(to_velocity(np.array(FIT_RANGE)))
    order = np.arange(SMOOTH_TERMS - 1)
    centre, width, depth = np.transpose(_FEATURES)
    apart = (np.exp(grid / SPEED_OF_LIGHT)[:, None] - centre) / width
    terms = [2 * along[:, None] - 1, np.cos(np.pi * np.outer(along, order))]
    terms.append(np.exp(-0.5 * np.minimum(apart**2, 60)))
    priors = np.concatenate([[2, 10], 0.5 * order[1:] ** -1.2, depth])
    return np.hstack(terms).T.astype(np.float32, order="C"), priors
