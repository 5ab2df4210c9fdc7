"""What a reader sees. Screenshots go to the folder in SCREENSHOTS, if that is set."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

pytestmark = pytest.mark.browser


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    names = os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    program = next(filter(None, map(shutil.which, names)), None)
    assert program, "install Chromium, or put its path in CHROMIUM"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        tab = browser.new_page(viewport={"width": 1500, "height": 1000})
        tab.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())
        yield tab
        browser.close()


def photograph(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.wait_for_timeout(2_000)  # TensorBoard draws its curves after their axes
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)


@contextmanager
def tensorboard(folder):
    words = [
        sys.executable,
        "-m",
        "tensorboard.main",
        "--logdir",
        folder,
        "--host",
        "127.0.0.1",
        "--port",
        "0",
    ]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(
                found[0] for line in server.stderr if (found := re.search(r"http://127\S+", line))
            )
        finally:
            server.terminate()


def test_the_report(mpmd, tmp_path, page):
    rows = "".join(f"{7 * i},{i * i % 97}\n" for i in range(300))
    (tmp_path / "log.csv").write_text("time,<img src=x onerror=alert(1)>\n" + rows)
    mpmd("frontier", "log.csv", "--wait-cost", 1, "--report", "report.html")
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    photograph(page, "report")
    assert len(fetched) == 1
    assert (
        page.eval_on_selector_all("img", "all => all.map(each => each.naturalWidth > 0)")
        == [True] * 5
    )
    assert "<img src=x onerror=alert(1)>" in page.inner_text("table")
    assert page.locator("pre").last.inner_text().startswith("mpmd frontier log.csv")


def test_tensorboard(mpmd, tmp_path, page):
    small = ["--episodes", 5, "--tune-on", 500, "--jobs", 1]
    mpmd("train", "--steps", 200_000, "--out", "run", *small)
    page.goto((tmp_path / "run/report.html").as_uri())
    photograph(page, "run")
    assert page.get_by_alt_text("as it trained").evaluate("each => each.naturalWidth") > 0
    with tensorboard("run/tensorboard") as address:
        page.goto(address)
        page.locator("scalar-card line-chart").first.wait_for()
        for text in ("learned", "tree", "optimum", "1 ratio to the optimum"):
            page.get_by_text(text, exact=True).first.wait_for()
        photograph(page, "tensorboard")
        for tab, card in (
            ("histograms", "vz-histogram-timeseries"),
            ("images", "tf-image-loader img"),
        ):
            page.goto(f"{address}#{tab}")
            page.locator(card).first.wait_for()
            page.wait_for_timeout(1_500)  # for the drawing
            photograph(page, tab)
        page.goto(address + "#text")
        page.get_by_role("cell", name="greedy").first.wait_for()
        photograph(page, "text")


def test_a_sweep(mpmd, tmp_path, page):
    words = ["sweep", "MPMD-Line-v1", "--grid", "algo=ppo,a2c", "--seeds", "0,1,2"]
    small = ["--steps", 40_000, "--envs", 32, "--episodes", 5, "--tune-on", 500]
    mpmd(*words, "--score-on", "MPMD-Plane-v1", *small)
    page.goto((tmp_path / "sweeps/report.html").as_uri())
    photograph(page, "sweep")
    assert page.get_by_alt_text("Learning curves").evaluate("each => each.naturalWidth") > 0
    assert "MPMD-Plane-v1" in page.inner_text("table")
    with tensorboard("sweeps") as address:
        page.goto(address)
        page.locator("scalar-card line-chart").first.wait_for()
        page.get_by_text("tensorboard/MPMD-Line-v1/mean_algo=a2c").first.wait_for()
        runs = page.request.get(address + "data/runs").json()
        assert sum(run.endswith("/tree") for run in runs) == 1
        page.get_by_text("6 share of the actions", exact=True).first.wait_for()
        photograph(page, "sweep-tensorboard")
    with tensorboard("sweeps/hparams") as address:
        page.goto(address + "#hparams")
        page.locator("tf-hparams-table-view").get_by_text("a2c", exact=True).first.wait_for()
        photograph(page, "hparams")
