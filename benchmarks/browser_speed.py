"""Time the app as a visitor meets it: python -m benchmarks.browser_speed

A start is timed from launching `npamp` until Explore shows its verdict, and until all its plots are
drawn, with an empty browser cache. A slider's time runs from its release until every plot shows the
new data. `--plotly` has Plotly draw Explore in place of ECharts.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from itertools import product

from playwright.sync_api import Browser, Page

from benchmarks import live_app
from benchmarks.scale import Scale, command_line

PLOTS = 4
_ARRIVALS = ("start", "next visitor", "click on Explore")
_VERDICT = "document.querySelector('[class*=st-key-verdict] h3')"
_WITH_PLOTLY = """
from npamp_ui.cli.main import main
from npamp_ui.widgets import charts
charts.show_quick_chart = charts.show_chart
main()
"""
_SHAPES = """[...document.querySelectorAll(".stEChartsChart[aria-busy=false] svg, .cartesianlayer")]
    .map(plot => [...plot.querySelectorAll("path")]
        .map(path => path.getAttribute("d") + path.getAttribute("transform")).join())"""
_POINTS = "document.querySelector('.st-key-chart-power-curve .errorbar')"
_DRAWN = f"""() => {{
    const plots = {_SHAPES};
    return plots.length === {PLOTS}
        && plots.every((shapes, k) => shapes && shapes !== window.old?.[k]);
}}"""
_START_THE_CLOCK = f"""() => {{
    window.old = {_SHAPES};
    window.timing = new Promise(done => addEventListener("pointerup", () => {{
        const start = performance.now(), drawn = {_DRAWN};
        const look = () => drawn()
            ? setTimeout(() => done((performance.now() - start) / 1000))  // after the paint
            : requestAnimationFrame(look);
        requestAnimationFrame(look);
    }}, {{once: true, capture: true}}));
}}"""


def time_start(browser: Browser, command: Sequence[str], kernel_cache: str) -> tuple[float, float]:
    with browser.new_page(viewport={"width": 1440, "height": 900}) as page:
        start = time.perf_counter()
        with live_app.serve(command, {"NUMBA_CACHE_DIR": kernel_cache}) as server:
            page.goto(server.url)
            page.wait_for_function(_VERDICT, polling="raf", timeout=live_app.PATIENCE * 1000)
            verdict = time.perf_counter() - start
            page.wait_for_function(_DRAWN, polling=50, timeout=live_app.PATIENCE * 1000)
            return verdict, time.perf_counter() - start


def finish_compiling(kernel_cache: str) -> None:
    """A first visit goes on past its first result, while the other kernels are compiled."""
    code = "from npamp_core.verdict.warm_up import warm_up; warm_up()"
    env = os.environ | {"NUMBA_CACHE_DIR": kernel_cache}
    subprocess.run([sys.executable, "-c", code], cwd=live_app.ROOT, env=env, check=True)


def time_slider(page: Page, name: str, share: float) -> float:
    page.evaluate(_START_THE_CLOCK)
    live_app.move_slider(page, name, share)
    seconds = float(page.evaluate("window.timing"))
    live_app.settle(page)
    return seconds


def report(work: str, times: list[float], must: float, aim: float) -> None:
    middle = statistics.median(times)
    outcome = "aim met" if middle <= aim else "met" if middle <= must else "MISSED"
    print(
        f"{work:<36}{middle:6.2f} s  ({min(times):.2f} to {max(times):.2f}, {len(times)} runs)  "
        f"must {must:g} s, aim {aim:g} s: {outcome}",
        flush=True,
    )


def report_starts(when: str, times: list[tuple[float, float]], must: float, aim: float) -> None:
    for place, what in enumerate(("the verdict", "all plots")):
        report(f"start to {what}, {when}", [pair[place] for pair in times], must, aim)


def time_power(
    browser: Browser, command: Sequence[str], kernel_cache: str, scale: Scale
) -> list[float]:
    """Until Power shows simulated points, for each of `_ARRIVALS`."""

    def wait_for_points(url: str) -> None:
        with browser.new_page(viewport={"width": 1280, "height": 720}) as page:
            page.goto(f"{url}/power")
            page.wait_for_function(_POINTS, polling=50, timeout=live_app.PATIENCE * 1000)

    start = time.perf_counter()
    with live_app.serve(command, {"NUMBA_CACHE_DIR": kernel_cache}) as server:
        wait_for_points(server.url)
        launched = time.perf_counter() - start
        time.sleep(scale.count(3, 0))  # for the first visitor's simulation to end
        start = time.perf_counter()
        wait_for_points(server.url)
        next_visitor = time.perf_counter() - start
    with (
        live_app.serve(command, {"NUMBA_CACHE_DIR": kernel_cache}) as server,
        browser.new_page(viewport={"width": 1280, "height": 720}) as page,
    ):
        page.goto(server.url)
        live_app.settle(page)
        start = time.perf_counter()
        page.get_by_role("link", name="Power").click()
        page.wait_for_function(_POINTS, polling=50, timeout=live_app.PATIENCE * 1000)
        return [launched, next_visitor, time.perf_counter() - start]


def time_sliders(
    browser: Browser, command: Sequence[str], kernel_cache: str, scale: Scale
) -> list[float]:
    with live_app.serve(command, {"NUMBA_CACHE_DIR": kernel_cache}) as server:
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(server.url)
        live_app.settle(page)
        moves = product(("gamma", "n"), (0.1, 0.5, 0.2, 0.6, 0.15, 0.4))
        times = [time_slider(page, *move) for move in scale.first(moves)]
        page.close()  # or it would go on calling the dead server
        return times


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--starts", type=int, default=5, help="later starts to time")
    parser.add_argument("--plotly", action="store_true", help="draw Explore with Plotly")
    parser.add_argument("--cache", help="a folder of compiled kernels to keep: no first start")
    asked = parser.parse_args()
    command: Sequence[str] = live_app.NPAMP
    if asked.plotly:
        command = (sys.executable, "-c", _WITH_PLOTLY, "--no-browser", "--port")
    scale, starts = asked.scale, range(asked.scale.count(asked.starts))
    with live_app.chromium() as browser, tempfile.TemporaryDirectory() as empty:
        cache = asked.cache or empty
        if scale.tiny:  # compiles nothing anew
            cache = os.environ.get("NUMBA_CACHE_DIR", "")
        elif not asked.cache:
            report_starts("first ever", [time_start(browser, command, cache)], 25, 10)
        finish_compiling(cache)
        report_starts("later", [time_start(browser, command, cache) for _ in starts], 5, 3)
        moves = time_sliders(browser, command, cache, scale)
        report("moved slider to redrawn plots", moves, 0.5, 0.3)
        power = [time_power(browser, command, cache, scale) for _ in starts]
        for place, when in enumerate(_ARRIVALS):
            report(f"{when} to Power's points", [pair[place] for pair in power], 5, 3)


if __name__ == "__main__":
    main()
