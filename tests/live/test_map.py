"""The page, in a real browser."""

import itertools
import math
import os
import shutil
import socket

import pytest
from feeds import SITE, csv_round, port_of, running, until
from selenium import webdriver
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

import locant
from locant.live.web.server import WebServer
from locant.report.map.floor_plan import read_floor_plan

pytestmark = pytest.mark.filterwarnings("ignore::locant.LocantWarning")

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=900,600"
)
MARKUP = "<img src=x onerror=document.title=1>"


@pytest.fixture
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
    (tmp_path / "plan.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="80" height="60">'
        '<rect x="40" width="40" height="30" fill="#0f0"/></svg>'
    )
    plan = read_floor_plan(tmp_path / "plan.svg", (0, 0, 8, 6))
    site = locant.Site((*SITE.anchors, locant.Anchor("<b>spare</b>", (4, 6))))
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
        assert not browser.find_elements("css selector", "td *")

        until(lambda: colour_at(browser, 6.3, 4.7)[1] > 240 > colour_at(browser, 6.3, 4.7)[0])
        assert colour_at(browser, 6.3, 1.3)[3] == 0  # the plan's only mark is in the north-east
        until(lambda: (c := colour_at(browser, 3, 2))[3] == 255 and c[2] > c[0] + 100, send)
        until(lambda: evaluate(browser, "[...site.tags.values()][0].trail.length") > 2, send)
        shape = evaluate(browser, "ellipse({ var_x: 2.5, cov_xy: 1.5, var_y: 2.5 })")
        reach = math.sqrt(-2 * math.log(0.05))
        assert shape == pytest.approx(
            {"long": 2 * reach, "short": reach, "angle": math.pi / 4}, 1e-3
        )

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
