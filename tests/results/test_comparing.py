import numpy as np
import pytest

import starmix
from starmix import InputError
from starmix.results.validation import FOLDS, folds
from tests.drawn import draw


def test_every_model_and_k_is_fitted_as_fit_would():
    sample = starmix.example("early-types")
    comparison = starmix.compare(sample, search="quick")
    table = comparison.table()
    assert len(table) == 24
    assert table["converged"].all()
    assert table["delta"].max() == 0
    assert comparison.fits["pfa", 3].bound == starmix.fit(sample, "pfa", 3).bound
    assert f"{comparison.best.bound:,.1f} nats" in comparison.verdict


def test_the_search_is_thorough_where_that_is_quick_and_the_table_has_the_starts():
    comparison = starmix.compare(draw(20, 60).sample, models=["rfa"], ks=[2, 4])
    table, fit = comparison.table(), comparison.fits["rfa", 2]
    assert list(table["search"]) == ["thorough", "quick"]
    assert (table["starts"][0], table["starts_agreeing"][0]) == (8, fit.starts_agreeing)
    assert table["spread"][0] == pytest.approx(fit.bound - np.median(fit.start_bounds), abs=0.05)
    assert "of 8 (thorough search)" in comparison._repr_html_()


def test_it_grows_a_fit_at_a_time_and_skips_a_k_that_is_too_large():
    steps = list(starmix.iter_compare(draw(3).sample, models=["fa", "rfa"]))
    assert [len(step.fits) for step in steps] == [1, 2, 3, 4]
    assert steps[0].planned == (("fa", 1), ("rfa", 1), ("fa", 2), ("rfa", 2))


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (1, {}),
        (9, {"models": []}),
        (9, {"models": ["x"]}),
        (9, {"ks": [0]}),
        (9, {"search": "best"}),
        (9, {"continuum_order": -1}),
    ],
)
def test_nothing_to_compare_is_an_error(n, options):
    with pytest.raises(InputError):
        starmix.compare(draw(n).sample, **options)


def test_cross_validation_stops_improving_at_the_true_k():
    drawn = draw(40, 120, 3)
    comparison = starmix.compare(
        drawn.sample, models=["rfa"], ks=[2, 3, 4], cross_validate=True, search="quick"
    )
    two, three, four = comparison.table()["cv_error"]
    assert three < 0.5 * two
    assert four > 0.99 * three
    # Out of sample, nothing can beat the noise.
    assert 1 < three / np.median(0.05 / drawn.clean.mean(axis=1)) < 1.15
    assert "predicts hidden stretches best" in comparison.verdict


def test_folds_hide_each_observed_pixel_once_and_never_a_whole_bin():
    sample = draw(missing=0.2).sample
    fold = folds(sample, 0)
    np.testing.assert_array_equal(fold >= 0, np.isfinite(sample.flux))
    assert max((fold == index).mean(axis=0).max() for index in range(FOLDS)) < 0.5
