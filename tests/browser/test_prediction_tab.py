import numpy as np
import pytest
from playwright.sync_api import expect

import starmix
from starmix.experiments.curves import prediction_curves
from starmix.experiments.hiding import hide_stretch
from starmix.experiments.imputation import compare_imputations
from tests.browser.driving import click_point, drag, source_data, visit, wait_for_fit

# However quick the machine, a hundred splits stay at the second until they are stopped.
HELD_CURVES = """
import time
from starmix.experiments import curves
iter_prediction_curves = curves.iter_prediction_curves
def held(*arguments, **settings):
    for step in iter_prediction_curves(*arguments, **settings):
        yield step
        while step.message == "split 2 of 100":
            time.sleep(0.1)
            yield step
curves.iter_prediction_curves = held
"""


def known(values):
    values = np.array(values, float)
    return values[np.isfinite(values)]


def open_view(page, name):
    tab = visit(page, "Prediction")
    tab.get_by_role("button", name=name).click()
    return tab


def see(tab, words):
    expect(tab.get_by_text(words).filter(visible=True).first).to_be_visible()


def test_a_drag_hides_that_stretch_and_shows_the_engines_prediction(app):
    fit, tab = (
        starmix.fit(starmix.example("early-types"), search="thorough"),
        visit(app, "Prediction"),
    )
    low, high = tab.get_by_label("From (Å)"), tab.get_by_label("To (Å)")
    see(tab, "fitted again from scratch")
    before = low.input_value()
    drag(app, "hidden stretch", [(4600, 0.9), (4300, 0.85), (4100, 0.8)])
    expect(low).not_to_have_value(before)
    limits = float(low.input_value()), float(high.input_value())
    assert limits == pytest.approx((4100, 4600), abs=12)

    for row in (0, 11):  # the stretch stays when the galaxy changes
        tab.get_by_label("Galaxy").select_option(label=fit.sample.names[row])
        result = hide_stretch(fit, row, *limits)
        see(tab, f"{result.score().error:.2%}")
        see(tab, f"{result.score().baseline:.2%}")
        mean = source_data(app, "hidden stretch: Line Prediction, 95% band")["ys"][0]
        drawn = source_data(app, "hidden stretch: Points Hidden truth")
        truth = fit.sample.flux[row, result.hidden]
        np.testing.assert_allclose(
            known(mean) / drawn["y"], known(result.predictions["calibrated"].mean) / truth, 1e-5
        )
        seen = source_data(app, "hidden stretch: Line Seen by the fit")
        assert not set(drawn["x"]) & set(np.compress(np.isfinite(seen["ys"][0]), seen["xs"][0]))

    tab.get_by_label("Prediction", exact=True).select_option(label="Plain, as in the paper")
    see(tab, f"{result.score('plain').error:.2%}")

    low.fill("9000")
    high.fill("9500")
    high.press("Enter")
    see(tab, "nothing to hide")
    assert not len(known(source_data(app, "hidden stretch: Line Prediction, 95% band")["ys"]))


def test_the_curves_fill_in_can_be_stopped_and_match_the_engine(start_server, open_page):
    app = open_page(server=start_server(prelude=HELD_CURVES))
    wait_for_fit(app)
    tab = open_view(app, "Error curves")
    splits = tab.get_by_label("Random splits")
    splits.fill("100")
    splits.press("Enter")
    see(tab, "split 2 of 100")
    tab.get_by_role("button", name="Stop").click()
    see(tab, "of 3600 trials")
    assert len(source_data(app, "unseen wavelength bins: Scatter K = 3")["x"]) == 9

    splits.fill("1")
    splits.press("Enter")
    curves = prediction_curves(starmix.example("early-types"), repeats=1)
    expect(tab.get_by_text("of 3600 trials")).to_be_hidden()
    see(tab, f"{curves.score('bins', 3).coverage:.1%}")
    expect(tab.get_by_role("button", name="Stop")).to_be_hidden()
    for scenario, title in (("spectra", "unseen spectra"), ("bins", "unseen wavelength bins")):
        drawn = source_data(app, f"{title}: Scatter K = 3")["y"]
        np.testing.assert_allclose(drawn, 100 * curves.curve(scenario, 3).error, rtol=1e-4)


def test_filled_gaps_are_scored_and_a_click_selects_their_galaxy(app):
    tab = open_view(app, "Gaps against SSPs")
    result = compare_imputations(starmix.fit(starmix.example("early-types"), search="thorough"))
    see(tab, f"{result.agreement().r:.3f}")
    points = source_data(app, "imputed values: Scatter Missing pixels")
    np.testing.assert_allclose(points["x"], result.physical.mean, rtol=1e-4)
    top = int(np.argmax(points["y"]))
    click_point(app, "imputed values", points["x"][top], points["y"][top])
    tab.get_by_role("button", name="Hide a stretch").click()
    expect(tab.get_by_label("Galaxy")).to_have_value(points["name"][top])


def test_a_sample_without_gaps_has_some_made(open_page):
    page = open_page("example=synthetic")
    wait_for_fit(page)
    tab = open_view(page, "Gaps against SSPs")
    see(tab, "The sample has no gaps.")
    see(tab, "rms error against the hidden truth")
