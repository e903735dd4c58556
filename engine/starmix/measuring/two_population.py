"""The paper's §4.2: the two SSPs, and their masses, that best fit each spectrum."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from starmix.arrays import Array, frozen
from starmix.errors import InputError
from starmix.libraries.annealing import Draws, draw_posterior, interpolate
from starmix.libraries.degrade import mean_in_window
from starmix.libraries.library import GALACTIC_Z, Library, popstar
from starmix.libraries.pairs import BestPair, search_pairs
from starmix.libraries.quantities import describe_mixtures
from starmix.libraries.templates import (
    binned_grid,
    galactic_ages,
    grid_key,
    principal_shapes,
    templates,
)
from starmix.measuring.population_fit import PopulationFit, PopulationFits
from starmix.spectra.dust import transmission
from starmix.spectra.sample import Sample

__all__ = ["PopulationFit", "PopulationFits", "fit_populations", "iter_populations"]

DUST_GRID = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0, 1.4, 2.0)  # A_V
_FEWEST_BINS = 12
_DETECTION = 5.0  # S/N of the whole spectrum
_SECOND_NEEDED = 11.344866730144368  # χ² of an age, a metallicity and a mass more, at 99%
_ONE_SIGMA = (0.15866, 0.84134)
_SMOOTH_MODES = 24
# The fit absorbs the part of a model's error that mimics age or Z, so more of it moves the
# parameters than is left in the residuals. Set by fitting one library's mixtures with another.
_ABSORBED = 3.0
# Some of it leaves no residual at all. This is the rms by which published libraries disagree on
# ln age, ln Z and ln of the ratio of the two populations.
_DISAGREEMENT = (0.25, 0.25, 0.45)
_SHAPES = 32
_FINEST = 1e-3  # relative error of a bin, below which the basis and the sampler are not exact


def fit_populations(
    sample: Sample, library: Library | None = None, *, dust: bool = False, broadening: float = 0.0
) -> PopulationFits:
    """Search every pair of the library's SSPs of 0.01–14 Gyr for each spectrum's least χ².

    With `dust`, both populations lie behind one Calzetti screen, whose A_V is searched too.
    `broadening` smooths the models by a Gaussian of that many km/s. For a spectrum that no pair
    fits within its noise, models of Z < 0.002 are used only if they are significantly better.
    """
    return PopulationFits(
        tuple(iter_populations(sample, library, dust=dust, broadening=broadening))
    )


def iter_populations(
    sample: Sample, library: Library | None = None, *, dust: bool = False, broadening: float = 0.0
) -> Iterator[PopulationFit]:
    """`fit_populations`, a galaxy at a time."""
    if not 0 <= broadening <= 5000:
        raise InputError(f"A broadening of {broadening} km/s is not possible. Give 0 to 5000.")
    grid = grid_key(sample.wavelength, sample.widths)
    fitter = _fitter(library or popstar(), grid, tuple(sample.window), bool(dust), broadening)
    for n, name in enumerate(sample.names):
        yield fitter.fit(name, sample.flux[n], None if sample.error is None else sample.error[n])


class _Fitter:
    """What the fits on one grid share."""

    def __init__(
        self, library: Library, grid: bytes, window: tuple[float, float], dust: bool, sigma: float
    ) -> None:
        wavelength, widths = np.frombuffer(grid).reshape(2, -1)
        self.library, self.wavelength, self.window = library, wavelength, window
        self.models = templates(library, wavelength, widths, broadening=sigma)
        self.parameters = 7 if dust else 6
        self.av = np.array(DUST_GRID if dust else [0.0])
        self.screens = transmission(wavelength, self.av)
        spanned = self.models.spanned
        if spanned.sum() < _FEWEST_BINS:
            return
        unit = np.abs(self.models.flux[:, spanned]).max() or 1.0
        self.flux = self.models.flux / unit
        rich = library.metallicities >= GALACTIC_Z
        self.enriched: _Fitter | None = None
        if rich.any() and not rich.all():
            subset = replace(
                library, metallicities=library.metallicities[rich], flux=library.flux[rich]
            )
            self.enriched = _Fitter(subset, grid, window, dust, sigma)

        # The sampler works on the models' coordinates in a small basis.
        ages = galactic_ages(library)
        self.log_ages = np.log(library.ages[ages])
        nodes = binned_grid(library, wavelength, widths, broadening=sigma)[:, ages][..., spanned]
        screens = self.screens[:, spanned]
        examples = self.flux[:, spanned] * np.resize(screens, (len(self.flux), spanned.sum()))
        shapes = principal_shapes(examples, _SHAPES)
        self.coordinates = np.array([nodes @ (shapes * screen).T / unit for screen in screens])
        self.shapes = np.full((len(shapes), len(wavelength)), np.nan)
        self.shapes[:, spanned] = shapes

    def fit(self, name: str, flux: Array, error: Array | None) -> PopulationFit:
        used = np.isfinite(flux) & self.models.spanned
        if error is not None:
            used &= ~np.isinf(error)
        if used.sum() < _FEWEST_BINS:
            problem = f"fewer than {_FEWEST_BINS} of its bins lie in {self.library.name}'s range"
            return PopulationFit.failed(name, self.library.name, len(flux), problem)
        level = np.abs(flux[used]).mean() or 1.0
        sigma = np.zeros(used.sum()) if error is None else error[used] / level
        stated = bool((sigma > 0).any())
        sigma = np.where(sigma > 0, sigma, np.median(sigma[sigma > 0]) if stated else 1.0)
        y = flux[used] / level / sigma
        best = self.search(y, sigma, used)
        parts = best.amounts[:, None] * self.flux[best.pair] * self.screens[best.screen]
        model = parts.sum(axis=0)
        residual = y - model[used] / sigma
        chi2, dof = float(residual @ residual), len(y) - self.parameters
        noise, unit = _chi2_units(residual, dof, errors_known=stated)
        if best.single_gain <= _DETECTION**2 * noise:
            problem = "no starlight is detected above its noise"
            return PopulationFit.failed(name, self.library.name, len(flux), problem)

        floor = _FINEST**2 * best.gain / len(y)
        mismatched = unit > max(noise, floor)
        # Where every model misses, a slightly lower χ² does not justify a very poor one.
        if (
            mismatched
            and self.enriched
            and self.enriched.search(y, sigma, used).gain > (best.gain - _SECOND_NEEDED * unit)
        ):
            return self.enriched.fit(name, flux, error)
        noise, unit = max(noise, floor), max(unit, floor)
        axes, triangle = np.linalg.qr((self.shapes[:, used] / sigma).T / np.sqrt(unit))
        draws = draw_posterior(
            self.coordinates @ triangle.T, self.log_ages, y @ axes / np.sqrt(unit)
        )
        drawn = interpolate(draws.points, self.coordinates, self.log_ages)
        drawn *= draws.amounts[..., None]
        values, intervals = self._quantities(best, parts, draws, drawn, mismatched)
        second_gain = max(draws.gain, best.gain / unit) - max(
            draws.single_gain, best.single_gain / unit
        )
        # Fractional variance: of the overall level, and of what no pair of SSPs can describe.
        unexplained = max(chi2 - dof * stated, 0) if unit > 1 or not stated else 0
        variance = ((drawn.sum(axis=0) @ self.shapes - model) ** 2).mean(axis=0)
        variance += (unit + unexplained) / best.gain * model**2
        return PopulationFit(
            name=name,
            library=self.library.name,
            values=values,
            intervals=intervals,
            chi2=chi2 if stated else np.nan,
            dof=dof,
            residual=float(np.sqrt(np.mean((residual * sigma) ** 2))),
            widening=float(np.sqrt(unit / max(1 if stated else noise, floor))),
            second_needed=bool(second_gain > _SECOND_NEEDED),
            young=frozen(parts[0] * level),
            old=frozen(parts[1] * level),
            model_sd=frozen(np.sqrt(variance) * level),
        )

    def search(self, y: Array, sigma: Array, used: Array) -> BestPair:
        return search_pairs(self.flux[:, used] / sigma, self.screens[:, used], y)

    def _quantities(
        self, best: BestPair, parts: Array, draws: Draws, drawn: Array, mismatched: bool
    ) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
        """The best pair's values, and the draws' intervals stretched to include them."""
        steps = np.log(self.library.metallicities)
        log_z = np.interp(draws.points[:, [1, 3]].T, np.arange(len(steps)), steps)
        av = np.interp(draws.points[:, 4], np.arange(len(self.av)), self.av)
        ages, amounts = draws.points[:, [0, 2]].T, draws.amounts
        if mismatched:
            age, z, share = np.random.default_rng(0).normal(0, _DISAGREEMENT, (len(av), 3)).T
            ages = np.clip(ages + age, *self.log_ages[[0, -1]])
            log_z = np.clip(log_z + z, *steps[[0, -1]])
            shares = np.exp([share, 0 * share])
            amounts, drawn = amounts * shares, drawn * shares[..., None]
        mass = np.column_stack([best.amounts, amounts])
        light = np.column_stack(
            [
                mean_in_window(self.wavelength, parts, self.window),
                drawn @ mean_in_window(self.wavelength, self.shapes, self.window),
            ]
        )
        columns = describe_mixtures(
            np.column_stack([self.models.ages[best.pair], np.exp(ages)]),
            np.column_stack([self.models.metallicities[best.pair], np.exp(log_z)]),
            mass[0] / mass.sum(axis=0),
            light[0] / light.sum(axis=0),
            np.append(self.av[best.screen], av),
        )
        table = np.array(list(columns.values()))
        low, high = np.quantile(table[:, 1:], _ONE_SIGMA, axis=1)
        ends = zip(
            np.fmin(low, table[:, 0]).tolist(), np.fmax(high, table[:, 0]).tolist(), strict=True
        )
        return dict(zip(columns, table[:, 0].tolist(), strict=True)), dict(
            zip(columns, ends, strict=True)
        )


_fitter = lru_cache(maxsize=4)(_Fitter)


def _chi2_units(residual: Array, dof: int, *, errors_known: bool) -> tuple[float, float]:
    """The noise variance of `residual`, and the χ² difference that is worth one sigma.

    Both are 1 if the errors explain the residuals. Smooth residuals act on the parameters as
    noise of their own power would, which is far more than their χ² per bin suggests.
    """
    from scipy.special import chdtri  # slow to import

    noise = float(residual @ residual) / dof
    if errors_known and noise * dof < chdtri(dof, 0.01):
        noise = 1.0
    modes = min(_SMOOTH_MODES, len(residual) // 2)
    phase = np.outer(np.arange(1, modes + 1), np.arange(len(residual)) + 0.5) / len(residual)
    power = float(((np.cos(np.pi * phase) @ residual) ** 2).sum()) * 2 / len(residual)
    white = 1.0 if errors_known else noise
    if power <= white * chdtri(modes - 2, 0.01):
        return noise, noise
    return noise, noise + _ABSORBED * max(power / (modes - 2) - white, 0)
