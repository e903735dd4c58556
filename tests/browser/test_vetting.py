"""Giving verdicts, as a person does."""

import numpy as np
from playwright.sync_api import expect

import starmix
from starmix.storage.tables import write_table
from starmix.vetting.verdict_file import verdict_table
from starmix.vetting.verdicts import Verdict, VerdictStore, galaxy_subject
from tests.browser.driving import upload
from tests.browser.reviewing import select, sign_in, vetting


def listed(fit):
    """The names in the table's first order."""
    return [fit.sample.names[row] for row in np.argsort(-fit.fractions[:, 0])]


def test_keyboard_verdicts_survive_a_killed_server(start_server, open_page):
    server, names = (
        start_server(),
        listed(starmix.fit(starmix.example("early-types"), search="thorough")),
    )
    page, second = open_page(server=server), open_page(server=server)
    bar, other_bar = vetting(page), vetting(second)
    # No pause between keys: each must reach its own galaxy however far the server lags.
    page.keyboard.type("anfirst, Ω\njrnsecond\njUuxjA")
    second.keyboard.type("jjjjjjrnother tab\n")
    expect(bar).to_contain_text("4 of 30 vetted")
    expect(other_bar.get_by_role("button", name="Reject")).to_have_attribute("aria-pressed", "true")
    second.get_by_label("Columns").select_option("Notes")
    expect(second.get_by_role("row", name="other tab")).to_be_visible()
    component_bar = vetting(page, "Components")
    component_bar.get_by_label("Label").fill("burst")
    page.keyboard.type("\nAr")
    expect(component_bar).to_contain_text("2 of 2 vetted")

    server.kill()
    page = open_page(server=start_server(data_folder=server.data_folder))
    bar = vetting(page)
    expect(bar).to_contain_text("5 of 30 vetted")
    expect(bar.get_by_label("Note")).to_have_value("first, Ω")
    page.keyboard.press("g")
    expect(page.get_by_role("heading", name=names[3])).to_be_visible()
    expect(vetting(page, "Components").get_by_label("Label")).to_have_value("burst")
    stored = VerdictStore(server.data_folder / "verdicts.sqlite").verdicts()
    assert {v.name: v.words for v in stored if v.name in names} == {
        names[0]: "accept, first, Ω",
        names[1]: "reject, second",
        names[2]: "unsure",
        names[4]: "accept",
        names[6]: "reject, other tab",
    }


def test_merging_lists_the_disagreements(app, tmp_path):
    sample, bar = starmix.example("early-types"), vetting(app)
    sign_in(app, bar, "merger")
    for name in sample.names[:2]:
        select(app, name)
        app.keyboard.press("a")
    theirs = [
        Verdict(galaxy_subject(identity), "<b>B</b>", name, choice, time="2020-01-01")
        for identity, name, choice in zip(
            sample.identities, sample.names, ["accept", "reject"], strict=False
        )
    ]
    write_table(verdict_table(theirs), tmp_path / "theirs.csv")
    bar.get_by_role("button", name="by merger").click()
    dialog = app.get_by_role("dialog")
    upload(dialog, tmp_path / "theirs.csv")
    expect(dialog).to_contain_text("Disagreements: 1.")
    dialog.get_by_role("row", name=f"{sample.names[1]} <b>B</b> reject").click()
    expect(bar).to_contain_text("<b>B</b>: reject")


def test_a_verdict_goes_only_to_a_galaxy_in_the_list(app, server):
    bar = vetting(app)
    sign_in(app, bar, "filterer")
    # No pause, so that the key is on its way before the table has been narrowed on screen.
    app.keyboard.type("/NGC 3379\na")
    expect(bar).to_contain_text("1 of 30 vetted")
    app.keyboard.type("/ nothing\nr")
    expect(app.get_by_text("No galaxy passes the filter")).to_be_visible()
    expect(bar.get_by_role("button", name="Reject")).to_be_disabled()
    stored = VerdictStore(server.data_folder / "verdicts.sqlite").verdicts(reviewer="filterer")
    assert [(each.name, each.verdict) for each in stored] == [("NGC 3379", "accept")]
