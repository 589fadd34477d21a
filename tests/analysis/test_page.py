import os
import re
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver import Keys

from tests.analysis.logs import at_work
from tests.analysis.test_advice import MIB, day
from tests.harness import cli
from tests.known import TRACES, trace_file

CHROMIUM, DRIVER = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="it needs chromium and chromedriver")


@pytest.fixture
def view(tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync"
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser:

        def view(*words, **options):
            cli("analyze", *words, "--html", tmp_path / "report.html", **options)
            browser.get((tmp_path / "report.html").as_uri())
            assert browser.get_log("browser") == []
            assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
            return browser

        yield view


def servers(page):
    found = page.find_elements("css selector", ".server")
    return [server.get_attribute("title") for server in sorted(found, key=lambda server: int(server.text))]


def test_the_slider_moves_the_servers_from_first_to_last(view):
    page = view(trace_file("import-scipy"))
    assert "344 (exact)" in page.find_element("id", "headline").text
    assert len(page.find_elements("css selector", "svg polyline")) == 3
    assert servers(page) == TRACES["import-scipy"]["servers"]
    page.find_element("id", "slider").send_keys(Keys.HOME)
    assert servers(page) == ["/"] * 8
    page.find_element("id", "slider").send_keys(Keys.RIGHT)
    assert servers(page)[0] == "/venv"


def test_a_logs_page_opens_with_the_time_saved(view):
    page = view("-", stdin=day(16 * MIB))
    opening = page.find_element("id", "benefit")
    assert opening.text.startswith("Saved about 14 s")
    assert 'Set budget = "128 MiB"' in opening.text
    assert "p: lib" in page.find_element("id", "by-command").text
    assert len(page.find_elements("css selector", "#answers svg polyline")) == 1


@pytest.mark.parametrize(
    ("visits", "gap", "tick"), [(10, 4, r"\d\d:\d\d:\d\d"), (70, 17_000, r"\w{3} \d\d-\d\d")]
)
def test_a_minute_and_a_week_each_have_their_own_time_axis(view, visits, gap, tick):
    log, truth = at_work(1, visits, gap)
    page = view("-", stdin=log.text())
    chart = page.find_element("css selector", "[aria-label='Cost over time']")
    ticks = [each.text for each in chart.find_elements("css selector", ".tick")]
    assert 3 <= len(ticks) <= 9
    assert all(re.fullmatch(tick, each) for each in ticks), ticks
    assert len(chart.find_elements("tag name", "rect")) >= 10
    rows = [row.text.split()[:2] for row in page.find_elements("css selector", "#by-project tr")]
    assert ["api", f"{sum(each[3] for each in truth if each[0] == '/top/api'):,}"] in rows


def test_file_names_stay_text(view):
    names = [b"<script>document.title='owned'<", b"script><img src=x onerror=alert(1)>", b"<!--$data\xff"]
    page = view("-", stdin=b"/" + b"/".join(names) + b"/file\n")
    text = page.find_element("id", "tree").text
    assert all(name.decode(errors="backslashreplace") in text for name in names)
    assert (page.title, page.find_elements("tag name", "img")) == ("fsserverd report", [])
