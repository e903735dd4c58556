"""Refusing what cannot be fitted or projected, with a message that says why."""

from numbers import Integral
from typing import Any

import numpy as np

from starmix.errors import InputError
from starmix.inference.data import Data
from starmix.inference.models import MODELS
from starmix.spectra.notes import some_of
from starmix.spectra.sample import Sample

_WILDEST = 1e15
HIGHEST_ORDER = 12
SEARCHES = ("quick", "thorough")


def check_sample(sample: Any) -> None:
    if not isinstance(sample, Sample):
        raise InputError(
            f"A Sample is needed, not a {type(sample).__name__}. "
            "Make one with starmix.prepare(spectra) or starmix.Sample(wavelength, flux)."
        )


def check_model(model: Any) -> None:
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(f"{model!r} is not a model. Choose from {', '.join(MODELS)}.")


def check_search(search: Any) -> None:
    if not isinstance(search, str) or search not in SEARCHES:
        raise InputError(f"{search!r} is no way to search. Use 'quick' or 'thorough'.")


def checked_order(order: Any) -> int | None:
    """A continuum order. Zero, like None, is no smooth factor at all."""
    if order is not None and whole_number(order, "The continuum order", 0) > HIGHEST_ORDER:
        raise InputError(
            f"A continuum order of {order} would erase the spectral features. "
            f"Give at most {HIGHEST_ORDER}."
        )
    return int(order) if order else None


def unusable_rows(data: Data, fault: str) -> dict[int, str]:
    """Why each row that `check_rows` would refuse cannot be used."""
    wild = np.maximum(data.y.max(axis=1), -data.y.min(axis=1)) > _WILDEST
    return {
        n: f"It has a flux of over {_WILDEST:.0e} times its level. If that marks a bad pixel, "
        "use NaN instead."
        if wild[n]
        else f"It has {fault}. Check its redshift and range."
        for n in np.flatnonzero(wild | (data.counts == 0)).tolist()
    }


def check_rows(sample: Sample, data: Data, fault: str, remedy: str = "sample.select(rows)") -> None:
    """Refuse spectra that are empty, which is `fault`, or that hold a placeholder for a flux."""
    if max(data.y.max(), -data.y.min()) > _WILDEST:
        n, t = np.unravel_index(np.abs(data.y).argmax(), data.y.shape)
        raise InputError(
            f"{sample.names[int(n)]} has a flux of {abs(data.y[n, t]):.0e} times its level. "
            "If that marks a bad pixel, use NaN instead."
        )
    empty = [sample.names[n] for n in np.flatnonzero(data.counts == 0).tolist()]
    if empty:
        raise InputError(
            f"These spectra have {fault}: {some_of(empty)}. Check their redshifts and ranges"
            + (f", or leave them out with {remedy}." if remedy else ".")
        )


def whole_number(value: Any, label: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{label} is {value!r}. Give a whole number of at least {least}.")
    return int(value)
