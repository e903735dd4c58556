from playwright.sync_api import expect

from tests.browser.driving import visit
from tests.browser.test_spectra import row
from tests.formats.writers import ERROR, FLUX, WAVE, rows, text

LONG = "1237648720693755919"


def dropped(app, tmp_path, name, catalog):
    tab = visit(app, "Spectra")
    spectrum = text(tmp_path / f"{name}.txt", rows(WAVE, FLUX, ERROR))
    tab.get_by_label("Drop spectra").set_input_files(spectrum)
    expect(row(tab, name)).to_be_visible()
    tab.get_by_label("Drop a catalogue").set_input_files(text(tmp_path / "c.csv", catalog))
    return tab, app.get_by_role("dialog")


def test_the_chosen_columns_are_shown_and_can_be_changed(app, tmp_path):
    tab, dialog = dropped(app, tmp_path, LONG, f"objid,z,z_spec,<b>\n{LONG},0.09,0.0726,0.1\n")
    expect(row(tab, LONG)).to_contain_text("0.0726")
    expect(tab.get_by_text("matched by objid; the redshift is z_spec")).to_be_visible()
    expect(tab.get_by_text("z_spec and z disagree").first).to_be_visible()

    tab.get_by_role("button", name="Columns…").click()
    expect(dialog.get_by_label("Redshift column")).to_contain_text("as found: z_spec")
    dialog.get_by_label("Redshift column").select_option(label="z")
    dialog.get_by_label("Reddening column").select_option(label="<b>")
    dialog.get_by_role("button", name="Apply").click()
    expect(dialog).to_be_hidden()
    expect(row(tab, LONG)).to_contain_text("0.0900")
    expect(tab.get_by_text("the redshift is z; E(B−V) is <b>.")).to_be_visible()
    expect(tab.get_by_text("disagree")).to_have_count(0)


def test_a_refused_catalogue_can_be_given_its_columns(app, tmp_path):
    tab, dialog = dropped(app, tmp_path, "17", "number,z\n17,0.05\n")
    expect(tab.get_by_text("no column that names galaxies")).to_be_visible()
    tab.get_by_role("button", name="Columns…").click()
    expect(dialog).to_contain_text("no column that names galaxies")
    dialog.get_by_label("Key column").select_option(label="number")
    dialog.get_by_role("button", name="Apply").click()
    expect(row(tab, "17")).to_contain_text("0.0500")
