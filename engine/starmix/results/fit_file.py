"""A fit as one FITS file. docs/python.md lists the extensions."""

import os
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from astropy.io import fits

from starmix.arrays import frozen
from starmix.errors import InputError
from starmix.inference.models import MODELS
from starmix.inference.posterior import Posterior
from starmix.inference.prediction import Shared
from starmix.results import continua
from starmix.results.optima import Optima
from starmix.results.solution import AnySolution, Solution
from starmix.spectra import sample_file
from starmix.spectra.sample import Sample
from starmix.storage import versions
from starmix.storage.files import atomic_path

_KIND = "Starmix fit"
# The posterior's arrays, by extension, with their axes.
_ARRAYS = {
    "Q_F": ("f", "KT"),
    "Q_F_VAR": ("u", "KT"),
    "Q_F_COV": ("covariance", "TKK"),
    "Q_F_PRIOR": ("prior", "2K"),
    "Q_A": ("a", "NK"),
    "Q_A_VAR": ("v", "NK"),
    "Q_SCATTER": ("psi", "N"),
}


def to_hdus(fit: Solution, *, prefix: str = "FIT", with_sample: bool = True) -> list[Any]:
    """Extensions whose names start with `prefix`."""
    posterior = fit.posterior
    arrays = {
        "TRACE": fit.trace,
        # These two are for other programs. Starmix derives them from the posterior.
        "COMPONENTS": np.where(fit.covered, fit.components, np.nan),
        "WEIGHTS": fit.weights,
        "COVERED": fit.covered.astype(np.uint8),
        "NORMALISATION": fit.normalisation,
        "Q_NOISE": np.array([posterior.typical_log_tau, posterior.dof]),
        **{name: getattr(posterior, field) for name, (field, _) in _ARRAYS.items()},
    }
    if len(fit.start_bounds):
        arrays["OPTIMA"] = np.stack([fit.optima.bounds, fit.optima.shifts])
    if posterior.c.size:
        arrays |= {"CONTINUUM": fit.continuum, "Q_C": posterior.c, "Q_C_BASIS": posterior.basis}
    if fit.projected:
        arrays |= {"PATTERNS": fit.shared.patterns, "PROFILES": fit.shared.profiles}
    hdus = [fits.ImageHDU(array, name=f"{prefix}_{name}") for name, array in arrays.items()]
    hdus[0].header.update(
        VERSION=(versions.FIT.version, "of the Starmix fit format"),
        MODEL=fit.model,
        K=fit.k,
        SEED=str(fit.seed),
        CONVERGD=fit.converged,
        PROJECTD=fit.projected,
        CONTORD=fit.continuum_order or 0,
        TRAINORD=fit.trained_order or 0,
        STARTS=fit.optima.starts,
        SEARCH=fit.search,
        SAMPLE=fit.original.fingerprint,
    )
    return hdus + (
        sample_file.to_hdus(fit.original, prefix=f"{prefix}_SAMPLE") if with_sample else []
    )


def from_hdus(
    hdus: Iterable[Any],
    *,
    kind: type[AnySolution],
    prefix: str = "FIT",
    sample: Sample | None = None,
) -> AnySolution:
    """The fit that `to_hdus` stored. Give its `original` sample if that was stored apart."""
    try:
        hdus = list(hdus)
        named = {hdu.name: hdu for hdu in hdus}
        header = named[f"{prefix}_TRACE"].header
        versions.FIT.check(header["VERSION"])
        if sample is None:
            sample = sample_file.from_hdus(hdus, prefix=f"{prefix}_SAMPLE")
        sizes = {"N": len(sample), "T": len(sample.wavelength), "K": header["K"], "2": 2, "3": 3}

        def array(name: str, axes: str = "") -> Any:
            values = frozen(named[f"{prefix}_{name}"].data)
            fitting = not axes or values.shape == tuple(sizes[axis] for axis in axes)
            if not (fitting and values.size and np.isfinite(values).all()):
                raise ValueError(f"{name} does not match the sample")
            return values

        if header["MODEL"] not in MODELS:
            raise ValueError(f"unknown model {header['MODEL']}")
        log_tau, dof = array("Q_NOISE", "2").tolist()
        order, has_factors = header["CONTORD"] or None, f"{prefix}_Q_C" in named
        if has_factors:
            if header["SAMPLE"] != sample.fingerprint:
                raise ValueError("its smooth factors are those of another sample")
            sizes["M"] = len(array("Q_C_BASIS"))
            basis, c = array("Q_C_BASIS", "MT"), array("Q_C", "NM")
        else:  # version 1 stored a projection's sample with the factors divided out
            basis = continua.polynomials(sample.wavelength, order or 0, sample.wavelength)
            c = np.zeros((len(sample), len(basis)))
        posterior = Posterior(
            basis=basis,
            c=c,
            covered=array("COVERED", "T") > 0,
            typical_log_tau=log_tau,
            dof=dof,
            **{field: array(name, axes) for name, (field, axes) in _ARRAYS.items()},
        )
        inherited = None
        if header["PROJECTD"]:
            sizes["R"] = len(array("PATTERNS"))
            inherited = Shared(array("PATTERNS", "RT"), array("PROFILES", "3T"), np.empty((0, 0)))
        optima = Optima()
        if f"{prefix}_OPTIMA" in named:
            sizes["S"] = array("OPTIMA").shape[-1]
            bounds, shifts = array("OPTIMA", "2S")
            optima = Optima(bounds, shifts, header["STARTS"], header["SEARCH"])
        return kind(
            sample=continua.corrected(sample, posterior),
            model=header["MODEL"],
            seed=int(header["SEED"]),
            trace=array("TRACE"),
            converged=header["CONVERGD"],
            posterior=posterior,
            normalisation=array("NORMALISATION", "N"),
            inherited=inherited,
            continuum_order=order,
            optima=optima,
            trained_order=header.get("TRAINORD") or None,
            uncorrected=sample if has_factors else None,
        )
    except InputError:
        raise
    except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(
            f"The stored fit is damaged or incomplete ({error}). Use another copy, or fit again."
        ) from error


def save(fit: Solution, path: str | os.PathLike[str]) -> None:
    primary = fits.PrimaryHDU()
    primary.header.update(
        CONTENT=_KIND, VERSION=(versions.FIT.version, "of the Starmix fit format")
    )
    with atomic_path(path) as draft:
        fits.HDUList([primary, *to_hdus(fit)]).writeto(draft, checksum=True)


def load(path: str | os.PathLike[str], kind: type[AnySolution]) -> AnySolution:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what astropy would warn of is an error below
            # A file object, since astropy would download a name that looks like a URL.
            with open(path, "rb") as file, fits.open(file, memmap=False) as hdus:
                return _checked_fit(hdus, kind)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except Exception as error:  # astropy raises many kinds on a garbled header
        raise InputError(
            f"{path}: cannot be read as a Starmix fit ({error}). "
            "Give a whole file that `starmix fit` or Fit.save wrote."
        ) from error


def _checked_fit(hdus: Any, kind: type[AnySolution]) -> AnySolution:
    if hdus[0].header.get("CONTENT") != _KIND:
        raise InputError("This is not a Starmix fit. Give a file that `starmix fit` wrote.")
    versions.FIT.check(hdus[0].header["VERSION"])
    if any(hdu.verify_checksum() == 0 or hdu.verify_datasum() == 0 for hdu in hdus):
        raise InputError("The file fails its checksum. Use another copy, or fit again.")
    return from_hdus(hdus, kind=kind)
