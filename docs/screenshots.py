"""Remake the guide's screenshots: python docs/screenshots.py

It needs the dev extra, `starmix fetch jimenez` and `starmix fetch sbck`.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from starmix.storage.downloads import DATASETS, fetched_folder
from tests.browser.driving import source_data, visit, wait_for_fit
from tests.browser.serving import Server, launch_chromium

IMAGES = Path(__file__).parent / "images"


def shoot(page, name):
    page.mouse.move(0, 0)
    page.wait_for_timeout(6000)
    page.screenshot(path=IMAGES / f"{name}.png")


def main():
    os.environ["LOGNAME"] = "you"  # the reviewer's name starts as the login name
    expect.set_options(timeout=120_000)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        data = Path(folder) / "data"
        for name in DATASETS:
            shutil.copytree(fetched_folder(name), data / "fetched" / name)
        server = Server((), data, Path(folder) / "log")
        try:
            browser = launch_chromium(playwright)
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.goto(f"{server.url}?galaxy=NGC+5195")
            wait_for_fit(page)
            shoot(page, "fit")
            expect(visit(page, "Galaxies")).to_contain_text("with p_young")
            source_data(page, "galaxy: Line Starlight")
            shoot(page, "dashboard")
            visit(page, "Survey").get_by_role("button", name="Try it on the bundled atlas").click()
            source_data(page, "candidate: Line Starlight")
            shoot(page, "survey")
            page.close()

            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.goto(f"{server.url}?example=sbck-early-types&galaxy=NGC+5102")
            wait_for_fit(page)
            expect(visit(page, "Components")).to_contain_text("closest to Jimenez")
            shoot(page, "components")
            visit(page, "Correlations")
            shoot(page, "correlations")
        finally:
            server.kill()


if __name__ == "__main__":
    main()
