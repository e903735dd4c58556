"""The steps before a verdict: choosing a galaxy, finding its bar and signing in."""

from playwright.sync_api import expect

from tests.browser.driving import close_dialog, visit, wait_for_fit


def select(page, name):
    page.get_by_placeholder("Filter").fill(name)
    expect(page.get_by_role("row").filter(visible=True)).to_have_count(2)  # with the heading
    page.get_by_role("row", name=name).click()
    expect(page.get_by_role("heading", name=name)).to_be_visible()


def vetting(page, tab="Galaxies"):
    wait_for_fit(page)
    bar = visit(page, tab).get_by_role("group", name="Verdict")
    expect(bar.get_by_role("button", name="Accept")).to_be_enabled()
    return bar


def sign_in(page, bar, name):
    """Tests on the shared server keep their verdicts apart by their names."""
    bar.get_by_role("button", name="by ").click()
    field = page.get_by_role("dialog").get_by_label("Your name")
    field.fill(name)
    field.blur()
    close_dialog(page)
    expect(bar.get_by_role("button", name=f"by {name}")).to_be_visible()
