"""One galaxy's row of the table, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from starmix.arrays import Array

PENDING, NOT_MEASURED = "…", "–"


def with_error(value: float, error: float, digits: int = 2) -> str:
    """An error is never rounded to zero: it gets more digits, or is left out."""
    if not np.isfinite(value):
        return NOT_MEASURED
    if not 1e-5 <= error < np.inf:
        return _signed(f"{value:z.{digits}f}")
    digits = max(digits, int(np.ceil(-np.log10(error))))
    return _signed(f"{value:z.{digits}f} ± {error:.{digits}f}")


def show_probability(p: float) -> str:
    if np.isnan(p):
        return NOT_MEASURED
    return "> 0.99" if p > 0.99 else "< 0.01" if p < 0.01 else f"{p:.2f}"


def less_emission(columns: Mapping[str, Any]) -> dict[str, Any]:
    """With the HδA that decides a class: that of the stars alone, wherever they were fitted."""
    if "hdelta_a" not in columns or "hdelta_a_stars" not in columns:
        return dict(columns)
    fitted = np.isfinite(columns["hdelta_a_stars"])
    return dict(columns) | {
        f"hdelta_a{end}": np.where(
            fitted, columns[f"hdelta_a_stars{end}"], columns[f"hdelta_a{end}"]
        )
        for end in ("", "_err")
    }


def galaxy_columns(measured: Mapping[str, Array], table: Mapping[str, Array]) -> dict[str, Array]:
    """The table, which may hold only the weights so far, filled up with the measurements.

    In the table, a catalogue's own S/N or position takes the place of the measured one.
    """
    columns = {**measured, **table}
    for key in {"snr", "ra", "dec"} & columns.keys():
        blank = np.full(len(table["name"]), np.nan)
        theirs = columns[key] if columns[key].dtype.kind == "f" else blank
        ours = measured.get(key, blank)
        columns[key] = np.where(np.isnan(ours), theirs, ours)
    return less_emission(columns)


def facts_of(row: Mapping[str, Any]) -> dict[str, str]:
    """`row` lacks the class until that is worked out, and measurements if it is of an old scan."""
    row = less_emission(row)

    def number(key: str) -> float:
        return np.nan if row.get(key) is None else float(row[key])

    def index(key: str, digits: int, unit: str = "") -> str:
        words = with_error(number(key), number(f"{key}_err"), digits)
        return words if words == NOT_MEASURED else words + unit

    def known(words: str, *keys: str) -> str:
        return words if all(np.isfinite(number(key)) for key in keys) else NOT_MEASURED

    classified = {
        "Class": str(row.get("class")),
        "p_young": show_probability(number("p_young")),
        "a1": index("a1", 2),
        "HδA": index("hdelta_a", 1, " Å"),
        "Hα": index("halpha_ew", 1, " Å"),
        "Dn4000": known(f"{number('dn4000'):.2f}", "dn4000"),
        "Detection limit": known(f"{number('burst_limit'):.0%}", "burst_limit"),
    }
    if "class" not in row:
        classified = dict.fromkeys(classified, PENDING) | {"a1": index("a1", 2)}
    age, low, high = (_two_digits(number(f"stellar_age{end}")) for end in ("", "_lo", "_hi"))
    return classified | {
        "Age": known(f"{age} ({low}–{high}) Gyr", "stellar_age"),
        "S/N": known(_two_digits(number("snr")), "snr"),
        "Redshift": _redshift(row, number("z_measured")),
        "Ionisation": (_text(row, "ionisation") or NOT_MEASURED)
        + ", Wolf-Rayet" * (str(row.get("wolf_rayet")) in ("True", "1.0")),
        "RA, Dec": known(_signed(f"{number('ra'):.5f}° {number('dec'):+.5f}°"), "ra", "dec"),
    }


def reason_of(row: Mapping[str, Any]) -> tuple[str, str]:
    """All that speaks against the class, and the reason for it."""
    reason, word, cautions = _text(row, "reason").partition("Caution: ")
    disagreement = "".join(_text(row, "disagreement").partition(". ")[:2])
    doubts = (_text(row, "warnings"), word + cautions, disagreement)
    return " ".join(doubt.strip() for doubt in doubts if doubt), reason.strip()


def _redshift(row: Mapping[str, Any], measured: float) -> str:
    status = _text(row, "z_status") or "unchecked"
    if status in ("offset", "conflict") and np.isfinite(measured):
        return _signed(f"{status}, lines at {measured:.4f}")
    return status


def _text(row: Mapping[str, Any], key: str) -> str:
    """A CSV file gives NaN for a column of empty text."""
    return row[key] if isinstance(row.get(key), str) else ""


def _two_digits(value: float) -> str:
    return f"{value:.0f}" if value >= 9.95 else f"{value:#.2g}"


def _signed(text: str) -> str:
    return text.replace("-", "−")
