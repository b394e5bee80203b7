"""The page, in a real browser."""

import itertools
import math
import os
import shutil
import socket
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from feeds import SITE, csv_round, port_of, running, until
from selenium import webdriver
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

import locant
from locant.live.web.server import MapServer, WebServer
from locant.report.map.floor_plan import read_floor_plan
from locant.report.map.scene import run_scene
from locant.zones import find_visits

pytestmark = pytest.mark.filterwarnings("ignore::locant.LocantWarning")

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=900,600"
)
MARKUP = "<img src=x onerror=f()>"
PLAN = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="80" height="60">'
    '<rect x="40" width="40" height="30" fill="#0f0"/></svg>'
)
CLOSING = "</script><!--<script>"


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        yield started


def evaluate(browser, expression):
    """With the exports of the page's modules in scope."""
    return browser.execute_async_script(
        "Promise.all([import('./main.js'), import('./scene.js')])"
        f".then(([{{ view, site }}, {{ ellipse }}]) => arguments[0]({expression}))"
    )


def text(browser, selector):
    return browser.execute_script(f"return document.querySelector('{selector}').innerText")


def colour_at(browser, x, y):
    where = f"...view.toPixels({x}, {y}).map((pixels) => pixels * devicePixelRatio)"
    return evaluate(browser, f"[...view.canvas.getContext('2d').getImageData({where}, 1, 1).data]")


def test_the_map_shows_the_site_moves_and_says_when_the_feed_is_lost(browser, tmp_path):
    (tmp_path / "plan.svg").write_text(PLAN)
    plan = read_floor_plan(tmp_path / "plan.svg", (0, 0, 8, 6))
    zones = [locant.Zone(MARKUP, [(2, 1.5), (4, 1.5), (4, 3), (2, 3)])]
    site = locant.Site((*SITE.anchors, locant.Anchor("<b>spare</b>", (4, 6))), zones=zones)
    seconds = itertools.count()

    def outputs(session):
        return [WebServer(session, "127.0.0.1", 0, token="a&b", plan=plan)]

    with (
        running("udp://:0", site, outputs) as session,
        socket.socket(type=socket.SOCK_DGRAM) as board,
    ):
        board.connect(("127.0.0.1", port_of(session)))

        def send():
            board.send(csv_round(next(seconds) / 10, MARKUP))

        browser.get(session.outputs[0].url)
        until(lambda: "Waiting for ranges" in text(browser, "#banner"))
        until(
            lambda: text(browser, "#status") == "Live" and "3.00, 2.00" in text(browser, "#tags"),
            send,
        )
        assert MARKUP in text(browser, "#tags")
        assert "<b>spare</b>\t0.0/s\t\N{EN DASH}\tunheard" in text(browser, "#anchors")
        until(lambda: f"{MARKUP}\t1\t1" in text(browser, "#zones"), send)
        assert not browser.find_elements("css selector", "td *")

        until(lambda: colour_at(browser, 6.3, 4.7)[1] > 240 > colour_at(browser, 6.3, 4.7)[0])
        # The plan's only mark is in the north-east. The tag's label cannot reach this corner.
        assert colour_at(browser, 7.3, 0.7)[3] == 0
        until(lambda: (c := colour_at(browser, 3, 2))[3] == 255 and c[2] > c[0] + 100, send)
        until(lambda: evaluate(browser, "[...site.tags.values()][0].trail.length") > 2, send)
        shape = evaluate(browser, "ellipse({ var_x: 2.5, cov_xy: 1.5, var_y: 2.5 })")
        reach = math.sqrt(-2 * math.log(0.05))
        assert shape == pytest.approx(
            {"long": 2 * reach, "short": reach, "angle": math.pi / 4}, 1e-3
        )

        browser.find_element("id", "show-heat").click()
        until(lambda: evaluate(browser, "site.heat?.cells.length"), send)
        browser.find_element("id", "pause").click()
        shown = evaluate(browser, "[...site.tags.values()][0].time")
        polls = "performance.getEntriesByType('resource').length"
        browser.execute_script("performance.clearResourceTimings()")
        until(lambda: evaluate(browser, polls) > 2, send)
        assert evaluate(browser, "[...site.tags.values()][0].time") == shown
        browser.find_element("id", "pause").click()
        until(lambda: evaluate(browser, "[...site.tags.values()][0].time") > shown)

        canvas = browser.find_element("id", "map")
        x, scale = evaluate(browser, "[view.x, view.scale]")
        webdriver.ActionChains(browser).drag_and_drop_by_offset(canvas, 100, 0).perform()
        until(lambda: evaluate(browser, "view.x") == pytest.approx(x - 100 / scale, abs=0.1))
        origin = ScrollOrigin.from_element(canvas)
        webdriver.ActionChains(browser).scroll_from_origin(origin, 0, -200).perform()
        until(lambda: evaluate(browser, "view.scale") > 1.2 * scale)
        browser.find_element("css selector", "#tags tr").click()
        until(lambda: evaluate(browser, "[view.x, view.y]") == pytest.approx([3, 2], abs=0.05))
        browser.find_element("id", "fit").click()
        until(lambda: evaluate(browser, "[view.x, view.scale]") == pytest.approx([x, scale]))

        until(lambda: "No range for" in text(browser, "#banner"))
        assert browser.find_element("id", "banner").is_displayed()
        assert text(browser, "#status") == "Feed lost"
        until(lambda: not browser.find_element("id", "banner").is_displayed(), send)
        fetched = evaluate(browser, "performance.getEntriesByType('resource').map((r) => r.name)")
        assert all(url.startswith("http://127.0.0.1:") for url in fetched)
        assert not browser.get_log("browser")
    until(lambda: "Locant does not answer" in text(browser, "#banner"))


def interrupted_walk():
    """Eastwards along y = 1.3 at 0.2 m/s, unheard from x = 3 to x = 6."""
    time = np.r_[0:15:0.1, 30:40:0.1]
    site = locant.Site(
        SITE.anchors, zones=[locant.Zone(CLOSING, [(1, 0), (2.5, 0), (2.5, 2), (1, 2)])]
    )
    return locant.Track.from_arrays(time, np.c_[time / 5, 0 * time + 1.3], tag=MARKUP), site


def show(browser, address, width):
    browser.get("about:blank")
    browser.get_log("browser")
    screen = {"width": width, "height": 700, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get(address)
    until(lambda: MARKUP in text(browser, "#tags"))


def slide_to(browser, seconds):
    browser.execute_script(
        "const slider = document.getElementById('time');"
        f"slider.value = {seconds}; slider.dispatchEvent(new Event('input'))"
    )


def count_of_pixels(browser, condition):
    return browser.execute_script(
        "const map = document.getElementById('map'); let count = 0;"
        "const all = map.getContext('2d').getImageData(0, 0, map.width, map.height).data;"
        "for (let n = 0; n < all.length; n += 4) {"
        f"  const [r, g, b, a] = all.subarray(n, n + 4); count += a > 40 && {condition}; }}"
        "return count"
    )


def test_a_run_is_replayed_with_no_line_across_its_outage(browser):
    track, site = interrupted_walk()
    scene = run_scene("run", track, site, find_visits(track, site))
    with closing(MapServer(scene, "127.0.0.1", 0, token="sesame")) as server:
        show(browser, server.url, 1000)

        def is_drawn(x):
            around = (colour_at(browser, x, 1.3 + dy) for dy in (-0.012, 0, 0.012))
            return any(a > 40 and b > r + 100 for r, _, b, a in around)

        assert (is_drawn(0.6), is_drawn(4.5), is_drawn(6.5)) == (True, False, True)
        slide_to(browser, 10.05)
        until(lambda: "2.01, 1.30" in text(browser, "#tags"))
        assert f"{CLOSING}\t1\t1" in text(browser, "#zones")
        slide_to(browser, 25)
        until(lambda: "silent 10 s" in text(browser, "#tags"))
        assert f"{CLOSING}\t0\t1\t7.5 s" in text(browser, "#zones")

        browser.find_element("id", "pause").click()
        until(lambda: text(browser, "#clock") > "25.2 s")
        browser.find_element("id", "pause").click()
        until(lambda: text(browser, "#pause") == "Play")
        browser.find_element("id", "show-heat").click()
        until(lambda: (c := colour_at(browser, 0.6, 1.32))[0] > c[2] + 100)
        assert colour_at(browser, 4.5, 1.32)[3] == 0
        assert not browser.get_log("browser")


@pytest.mark.parametrize(
    ("command", "width"),
    [("evaluate t.csv --truth t.csv --report", 1100), ("view t.csv -o", 380)],
    ids=["report on a desktop", "map on a phone"],
)
def test_one_offline_file_holds_the_map_and_the_floor_plan(browser, cli, command, width):
    track, site = interrupted_walk()
    locant.write_track(track, "t.csv")
    locant.write_site(site, "site.toml")
    Path("plan.svg").write_text(PLAN)
    layers = "--site site.toml --floor-plan plan.svg --floor-extent 0,0,8,6"
    assert cli(*command.split(), "page.html", *layers.split()).code == 0
    show(browser, Path("page.html").absolute().as_uri(), width)

    green = "g > 240 && r < 60"
    area = until(lambda: count_of_pixels(browser, green))
    browser.find_element("id", "zoom-out").click()
    until(lambda: count_of_pixels(browser, green) == pytest.approx(area / 1.4**2, rel=0.1))
    assert CLOSING in text(browser, "#zones")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    for control in ("pause", "time", "clock", "fit", "show-heat"):
        box = browser.find_element("id", control).rect
        assert 0 <= box["x"] < box["x"] + box["width"] <= width
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert not browser.get_log("browser")
