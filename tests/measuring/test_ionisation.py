import numpy as np
import pytest

from starmix.measuring.ionisation import ionisation_of, kauffmann, kewley, seyfert_liner


def lines(**widths):
    """Each line is an equivalent width, with an error of 0.3 Å unless it is given as a pair."""
    columns = {}
    for line in ("halpha", "nii", "hbeta", "oiii", "oii"):
        given = widths.get(line, np.nan)
        value, error = given if isinstance(given, tuple) else (given, 0.3 + 0 * given)
        for key in ("flux", "gas_ew"):
            columns |= {f"{line}_{key}": value, f"{line}_{key}_err": error}
    return columns


def test_the_curves_are_the_published_ones_and_end_at_their_asymptotes():
    assert kauffmann(np.array([-0.56, 0.1])) == pytest.approx([0.3, -np.inf])
    assert kewley(np.array([-0.14, 0.5])) == pytest.approx([0.19, -np.inf])
    assert seyfert_liner(0.0) == pytest.approx(0.48)


@pytest.mark.parametrize(
    ("widths", "expected"),
    [
        ({"halpha": 30, "nii": 9, "hbeta": 8, "oiii": 3}, "star formation"),
        ({"halpha": 300, "nii": 6, "hbeta": 90, "oiii": 450}, "star formation"),
        ({"halpha": 30, "nii": 18, "hbeta": 8, "oiii": 6}, "composite"),
        ({"halpha": 30, "nii": 30, "hbeta": 8, "oiii": 80}, "Seyfert"),
        ({"halpha": 8, "nii": 12, "hbeta": 2, "oiii": 3}, "LINER"),
        # Without [OIII] and Hβ
        ({"halpha": 30, "nii": 9}, "star formation"),
        ({"halpha": 30, "nii": 0.1}, "star formation"),
        ({"halpha": 30, "nii": 18}, "composite"),
        ({"halpha": 12, "nii": 14}, "Seyfert"),
        ({"halpha": 12, "nii": 14, "oiii": 0.2, "hbeta": 3}, "LINER"),
        ({"halpha": 4, "nii": 5}, "LINER"),
        ({"halpha": 1.5, "nii": 1.0}, "LINER"),
        ({"halpha": 0.5, "nii": 1.5}, "LINER"),
        # An absence counts only if the noise would have shown a line.
        ({"halpha": 0.2, "nii": 0.1}, "none"),
        ({"halpha": (2, 4), "nii": (1, 4)}, "unknown"),
        ({"oii": 0.3}, "none"),
        ({"oii": 30, "hbeta": 8, "oiii": 9}, "unknown"),
        ({}, "unknown"),
    ],
)
def test_the_diagrams(widths, expected):
    assert ionisation_of(lines(**widths)) == expected
