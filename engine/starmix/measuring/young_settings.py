"""Every setting behind `p_young`, with its origin. benchmarks/young.py varies each in turn."""

from dataclasses import dataclass, field
from typing import Any

DEFINITION = "definition"  # part of what p_young means
TUNED = "tuned"  # chosen on the tuning set
JUDGED = "judged"  # a round number


def _setting(default: Any, meaning: str, origin: str) -> Any:
    return field(default=default, metadata={"meaning": meaning, "origin": origin})


@dataclass(frozen=True)
class Settings:
    """The tuning set is described in docs/populations.md."""

    least_light: float = _setting(
        0.1, "Least share of the light that counts as a burst", DEFINITION
    )
    very_young: float = _setting(0.15, "Share of bursts under 0.1 Gyr", TUNED)
    youngest_host: float = _setting(5.0, "Least age of an old population, in Gyr", TUNED)
    metal_spread: float = _setting(0.2, "Spread of [M/H] among galaxies, in dex", JUDGED)
    hot_light: float = _setting(
        0.06, "Mean ultraviolet flux of hot old stars, relative to the flux level", TUNED
    )

    faint_light: float = _setting(
        0.3, "Share of the light below which a burst enters the signature s", TUNED
    )
    smooth_order: int = _setting(4, "Order of the reference's own calibration error", TUNED)
    real_scatter: float = _setting(0.8, "Weight of the reference's own scatter", TUNED)
    line_depth: float = _setting(0.2, "Spread in the depth of old stars' lines", TUNED)
    ripple: float = _setting(0.02, "Least rms of calibration errors", TUNED)
    ripple_length: float = _setting(0.05, "Length of the calibration errors in ln λ", TUNED)
    ripple_modes: int = _setting(12, "Number of terms in the calibration errors", TUNED)
    edge: float = _setting(
        0.2, "Rms of the calibration errors at the blue end of a spectrum", TUNED
    )
    error_share: float = _setting(
        0.4, "Share e of the variance other than noise that counts in x", TUNED
    )
    sharpening: float = _setting(1.0, "Gain h of the log odds where noise is small", TUNED)

    spike: float = _setting(
        4.0, "Height in σ from which a bin is a spike; a dip must be twice as deep", JUDGED
    )
    least_bins: int = _setting(15, "Fewest usable bins", JUDGED)
    least_snr: float = _setting(2.5, "Least S/N in 20 Å", JUDGED)
    worst_misfit: float = _setting(0.07, "Largest rms misfit to starlight", JUDGED)
    least_doubt: float = _setting(0.001, "Least distance of p_young from 0 and 1", JUDGED)


SETTINGS = Settings()
