"""The report in a real browser, with no network."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        pytest.skip("needs Chromium or Chrome on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(params=[(390, 844), (1200, 800)], ids=["phone", "desk"])
def page(request, browser, built_project, tmp_path):
    """Opened from a directory that holds nothing else."""
    address = shutil.copy(built_project.root / "results" / "index.html", tmp_path)
    width, height = request.param
    with browser.new_page(viewport={"width": width, "height": height}, offline=True) as page:
        problems = []
        page.on("pageerror", lambda error: problems.append(error))
        page.on("requestfailed", lambda failed: problems.append(failed.url))
        page.goto(f"file://{address}")
        yield page
    assert problems == []


def test_report_layout_fits_the_viewport(page):
    answers = page.locator(".answers h2").all()
    assert len(answers) == 2
    assert answers[1].bounding_box()["y"] < page.viewport_size["height"]
    figures = page.locator("figure:visible").all()
    assert [figure.get_attribute("id") for figure in figures] == ["prediction"]
    for figure in figures:
        assert figure.locator("img").bounding_box()["width"] >= figure.bounding_box()["width"] - 1
    assert len(page.locator("main").inner_text().split()) < 1000
    assert page.locator("math msub").first.is_visible()

    page.get_by_role("link", name="radiation-era tides").click()
    assert page.locator("#infall").is_visible()

    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    assert page.locator("#bounds img").evaluate("image => image.width / image.naturalWidth") > 0.39
    assert page.locator("#summary tr", has_text="surrogate").first.locator(".severe").count() >= 6
    assert page.locator("#summary").bounding_box()["width"] < page.viewport_size["width"]

    numbers = [text.split(".")[0] for text in page.locator(".entry > summary").all_inner_texts()]
    assert numbers == [f"Figure {number}" for number in range(1, 16)]
    assert page.locator("#figure-7 #bounds").count() == page.locator("#bounds").count() == 1
    assert page.locator("#figure-7 > summary .verdict").inner_text() == "differs"
    assert "from the results of critical_radius" in page.locator("#figure-7").inner_text()
    claim = page.locator("#figure-7 tr", has_text="planck_radius_solar")
    assert claim.locator("[data-label=Paper] mn").all_text_contents() == ["10", "8", "10", "9"]


def test_claims_can_be_searched_by_keyboard(page):
    rows, keys = page.locator(".group tr[data-kind]:visible"), page.keyboard
    page.locator("#comparison > summary").press("Enter")
    for _ in range(5):  # past the links to the tables
        keys.press("Tab")
    assert rows.count() == 0

    keys.type("recoil_radius")
    assert [row.get_attribute("id") for row in rows.all()] == [
        "claim-recoil_radius_pc",
        "claim-recoil_radius_sp",
    ]
    keys.press("Escape")
    for key in ("Tab", "Tab", "Enter"):
        keys.press(key)
    assert rows.count() == page.locator(".group").first.locator("tr[data-kind]").count() > 0
