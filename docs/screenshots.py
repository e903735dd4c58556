"""Remake the guide's screenshots: python docs/screenshots.py (needs the dev extra)."""

import os
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.browser.driving import visit, wait_for_fit
from tests.browser.serving import Server, launch_chromium

IMAGES = Path(__file__).parent / "images"


def shoot(page, name):
    page.mouse.move(0, 0)
    page.wait_for_timeout(3000)
    page.screenshot(path=IMAGES / f"{name}.png")


def main():
    os.environ["LOGNAME"] = "you"  # the reviewer's name starts as the login name
    expect.set_options(timeout=120_000)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        server = Server((), Path(folder) / "data", Path(folder) / "log")
        try:
            page = launch_chromium(playwright).new_page(viewport={"width": 1280, "height": 800})
            page.goto(f"{server.url}?galaxy=NGC+4138")
            wait_for_fit(page)
            shoot(page, "fit")
            expect(visit(page, "Galaxies")).to_contain_text("Light-weighted age")
            expect(page.get_by_role("tabpanel")).to_contain_text("with p_young")
            shoot(page, "dashboard")
            page.set_viewport_size({"width": 1280, "height": 900})
            expect(visit(page, "Components")).to_contain_text("closest to")
            shoot(page, "components")
        finally:
            server.kill()


if __name__ == "__main__":
    main()
