import numpy as np
from playwright.sync_api import expect

from tests.browser.driving import sidebar, source_data, visit
from tests.libraries.small_libraries import long_table, write_files


def open_chooser(page):
    sidebar(page).get_by_role("button", name="SSP library").click()
    return sidebar(page).get_by_label("Library", exact=True)


def open_importer(page):
    open_chooser(page)
    sidebar(page).get_by_role("button", name="Import a library").click()
    return page.get_by_role("dialog")


def test_an_upload_is_corrected_previewed_used_and_remembered(start_server, open_page, tmp_path):
    server = start_server()
    page = open_page(server=server)
    dialog = open_importer(page)
    files = sorted(write_files(tmp_path / "set", "q{solar}x{myr}.dat").iterdir())
    dialog.locator("input[type=file]").first.set_input_files(files)
    expect(dialog.get_by_text("Its age is in neither its name nor its heading")).to_be_visible()
    expect(dialog.get_by_role("button", name="Use this library")).to_be_hidden()

    dialog.get_by_role("button", name="Columns and units").click()
    dialog.get_by_label("File-name pattern").fill("q{z}x{age}.dat")
    dialog.get_by_label("File-name pattern").press("Enter")
    expect(dialog.get_by_text("8 SSPs, 0.1–10 Gyr, Z = 0.004–0.02")).to_be_visible()
    expect(dialog.get_by_text("were taken as Myr")).to_be_visible()
    young, old = (source_data(page, f"library: Curve {age} Gyr, 1 Z☉") for age in (0.1, 10))
    assert np.nanmax(young["y"]) > np.nanmax(old["y"]) > 1

    dialog.get_by_label("Name", exact=True).fill("<i>Mine</i>")
    dialog.get_by_role("button", name="Use this library").click()
    expect(page.get_by_text("<i>Mine</i> is now the SSP library.")).to_be_visible()
    expect(visit(page, "Components")).to_contain_text("closest to <i>Mine</i>")

    later = open_page(server=server)
    choice = open_chooser(later)
    expect(choice).to_have_value("<i>Mine</i>")
    choice.select_option(label="PopStar")
    expect(sidebar(later).get_by_text("636 SSPs")).to_be_visible()


def test_paths_are_read_only_under_the_launch_folder(start_server, open_page, tmp_path):
    inside = tmp_path / "inside"
    (inside / "linked").mkdir(parents=True)
    for path in (inside / "grid.csv", tmp_path / "outside.csv"):
        path.write_text(long_table())
    (inside / "linked" / "grid.csv").symlink_to(tmp_path / "outside.csv")
    page = open_page(server=start_server(inside))
    dialog = open_importer(page)
    for typed, answer in [
        ("../outside.csv", "the page may read only under"),
        ("linked", "links to outside the folders"),
        ("grid.csv", "8 SSPs"),
    ]:
        dialog.get_by_label("Or a file or folder on the server").fill(typed)
        dialog.get_by_role("button", name="Read", exact=True).click()
        expect(page.get_by_text(answer)).to_be_visible()
