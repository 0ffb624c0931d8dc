import html
import re
import shutil

import numpy as np
import pytest
from helpers import noisy
from playwright.sync_api import sync_playwright

import pnp

MARKUP = "<img src=x onerror=alert(1)>&amp;.png"


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])


@pytest.mark.parametrize("width", [1280, 375])
def test_report_works_in_a_browser_and_names_stay_text(cli, folder, colour, browser, width):
    pnp.write_image(MARKUP, noisy(colour, 0.1).clip(0, 1))
    pnp.write_image("truth.png", colour)
    cli("run dtl-cross-channel -o out.png --report report.html --reference truth.png", MARKUP)
    page, faults, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "report.html").as_uri())

    text = page.inner_text("body")
    assert all(word in text for word in (MARKUP, "PSNR", "SSIM", "CrossChannel", "Convergence"))
    assert page.locator(".frames img").count() == 3
    assert page.locator("circle").count() == 6  # the change and the misfit
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width

    pair = page.locator(".pair")
    before, size = pair.screenshot(), pair.bounding_box()["width"]
    page.locator(".split").fill("10")
    assert pair.screenshot() != before
    page.locator(".zoom").fill("4")
    assert pair.bounding_box()["width"] == pytest.approx(4 * size, rel=0.2)
    assert not faults
    assert [url for url in requests if not url.startswith("data:")] == [page.url]


@pytest.mark.parametrize(
    "command",
    [
        "denoise",
        "deblur --kernel psf.npy",
        "deblur --kernel psf.npy --set solver.iterations=1",
        "inpaint --missing 0.5 --noise 0",
        "run dtl-bm3d",
        "upscale",
    ],
)
def test_resolved_recipe_makes_the_result_again(cli, folder, grey, command):
    np.save("in.npy", noisy(grey[:40, :40], 0.03))
    np.save("psf.npy", np.eye(3))
    cli(f"{command} in.npy -o out.npy --report report.html")
    recipe = re.search("<pre>(.*)</pre>", (folder / "report.html").read_text("utf-8"), re.DOTALL)[1]
    (folder / "elsewhere").mkdir()
    (folder / "elsewhere/again.yaml").write_text(html.unescape(recipe), "utf-8")
    cli("run elsewhere/again.yaml in.npy -o again.npy")
    np.testing.assert_allclose(np.load("again.npy"), np.load("out.npy"), atol=1e-5)


def test_report_of_a_large_image_stays_small(cli, folder, rng):
    np.save("in.npy", rng.integers(256, size=(3000, 4000), dtype=np.uint8))
    cli("run denoise in.npy -o out.npy --set priors=[] --noise 0.1 --report report.html")
    assert (folder / "report.html").stat().st_size < 4e6


def test_result_shows_itself_in_a_notebook(grey):
    view = pnp.restore(grey, noise=10 / 255)._repr_html_()
    assert all(part in view for part in ("data:image/", "10.0/255", "1 iteration"))
