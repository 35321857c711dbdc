"""The report, in a real browser."""

import os
import re

import pytest

import mpi_forecast as mf
from support.needs import need_package, need_program
from support.studies import AWKWARD

LAPTOP, PHONE = (1366, 700), (390, 750)
SEEN = """
const top = selector => document.querySelector(selector).getBoundingClientRect().top;
return {
    text: document.body.innerText,
    scripts: document.scripts.length,
    images: [...document.images].filter(image => image.checkVisibility()).map(image => image.naturalWidth),
    tables: [...document.querySelectorAll("table")].filter(table => table.checkVisibility()).length,
    width: document.documentElement.scrollWidth,
    order: [top(".answer"), top("nav"), top("table"), top("details")],
    figure_ends: document.querySelector("img").getBoundingClientRect().bottom,
}"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    need_package("selenium")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = need_program("chromium")
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking"]
    flags += ["disable-component-update", "disable-sync", f"user-data-dir={tmp_path_factory.mktemp('profile')}"]
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(need_program("chromedriver"))) as browser:
        yield browser


def visit(browser, page, size):
    metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": size == PHONE}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get(page.as_uri())
    return browser.execute_script(SEEN)


def follow_the_contents(browser):
    """Click each link, which has to bring its part into view. Return what is then seen."""
    for link in browser.find_elements("css selector", "nav a"):
        link.click()
        part = "const part = document.querySelector(':target'), top = part.getBoundingClientRect().top;"
        assert browser.execute_script(f"{part} return part.checkVisibility() && top >= 0 && top < innerHeight")
    return browser.execute_script(SEEN)


@pytest.mark.slow
@pytest.mark.parametrize("size", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_the_answer_and_its_figure_come_first_and_the_rest_is_folded(size, small_today, browser, cli, tmp_path):
    cli("report", small_today, "-o", tmp_path / "report.html")
    seen = visit(browser, tmp_path / "report.html", size)
    sentence = " ".join(cli("stack", small_today).out.split("\n\n")[0].split())
    assert sentence in seen["text"]
    assert seen["order"] == sorted(seen["order"])
    assert 0 < seen["figure_ends"] < size[1]
    assert (seen["tables"], len(seen["images"])) == (1, 1)
    assert seen["width"] <= size[0]

    opened = follow_the_contents(browser)
    assert browser.find_elements("css selector", "details:not([open])") == []
    assert opened["width"] <= size[0]
    assert min(opened["images"]) > 600
    # The spin memories' chances would be flat lines.
    assert len(browser.find_elements("css selector", "img[alt^='The chance']")) <= 1


@pytest.mark.slow
def test_names_stay_text_and_the_page_needs_no_other_file(awkward_run, browser, cli, refused, tmp_path):
    page = tmp_path / "report.html"
    cli("report", awkward_run, "-o", page, "--threshold", "4")
    assert "already exists" in refused("report", awkward_run, "-o", page)
    assert not re.search(r'(src|href)="(?!data:|#)', page.read_text())
    visit(browser, page, PHONE)
    seen = follow_the_contents(browser)
    assert browser.title == "Memory forecast: <b>out.h5"
    final = mf.open_result(awkward_run).stack().as_dict()["scenarios"][AWKWARD]["spin"]["snr_final"][1]
    for expected in (
        AWKWARD,
        f"{final:#.3g} [",
        "at SNR 4",
        "is from the curve that was fitted",
        "lalsuite",
        "Warning",
    ):
        assert expected in seen["text"]
    assert (seen["scripts"], seen["width"]) == (0, PHONE[0])
