"""Many visitors on one server: python -m benchmarks.visitors [slow] [class] [--workqueue]

slow: three visitors upload a slow file. A fourth's example is timed beside them and alone. Then
they leave, in each phase of the work, and the server is timed until it is idle.

class: in every round twenty visitors change a control before any is waited for. Those on Explore
draw a new sample, and every fourth analyses an upload of its own with a new seed. Each page's
verdict must equal the library's for that visitor's settings.
"""

import statistics
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import psutil
from playwright.sync_api import Browser, Page, expect

import npamp_core as npamp
from benchmarks import live_app
from benchmarks.scale import Scale, command_line
from benchmarks.speed.answers import curved_sample
from npamp_core.expectile.score import SCORE_TAUS
from npamp_core.report.trial_view import Trial
from npamp_ui.widgets.scenario_controls import Experiment

MOST_GROWTH = 0.3  # MB for each change, over the later rounds; a leaked sample is about 1 MB


@dataclass
class Explorer:
    page: Page
    number: int

    @property
    def test(self) -> str:
        return "score" if self.number % 4 == 1 else "amp"

    def arrive(self, url: str) -> None:
        self.page.goto(f"{url}/?n={150 + 10 * self.number}&test={self.test}")

    def change(self, seed: int) -> None:
        _type(self.page, "seed", seed)

    def expected(self, seed: int) -> list[str]:
        scenario = Experiment(n=150 + 10 * self.number, seed=seed).scenario()
        taus = SCORE_TAUS if self.test == "score" else (0.2, 0.8)
        trial = Trial.run(scenario, seed, {self.test: taus})
        return [trial.headline(), *trial.details()]


@dataclass
class Uploader:
    page: Page
    number: int

    def arrive(self, url: str) -> None:
        self.page.goto(f"{url}/your_data")
        self.page.get_by_text("Advanced settings").click()
        _upload(self.page, self._table().to_csv(index=False).encode())
        _use_y(self.page)

    def change(self, seed: int) -> None:
        _type(self.page, "resample_seed", seed)

    def expected(self, seed: int) -> list[str]:
        table = self._table()
        analysis = npamp.analyze(table.drop(columns="y"), table["y"], seed=seed)
        return [analysis.headline(size=False)]

    def _table(self) -> pd.DataFrame:
        X, y = npamp.Scenario.sparse(120, 200, gamma=[2], seed=self.number).sample(self.number)
        return pd.DataFrame(np.round(X, 6)).add_prefix("x").assign(y=np.round(y, 6))


def _new_page(browser: Browser) -> Page:
    page = browser.new_page(viewport={"width": 900, "height": 500}, reduced_motion="reduce")
    page.set_default_timeout(live_app.PATIENCE * 1000)
    return page


def _upload(page: Page, csv: bytes) -> None:
    file: Any = {"name": "visitor.csv", "mimeType": "text/csv", "buffer": csv}
    page.get_by_test_id("stMain").locator("input[type=file]").first.set_input_files(file)


def _use_y(page: Page) -> None:
    page.get_by_role("button", name='Use "y"').first.click()


def _type(page: Page, name: str, value: int) -> None:
    box = page.locator(f".st-key-{name} input")
    box.fill(str(value))
    box.press("Enter")


def _check(visitor: Explorer | Uploader, sentences: list[str]) -> None:
    card = visitor.page.locator('[class*="st-key-verdict"]').last
    for sentence in sentences:
        expect(card).to_contain_text(sentence)
    expect(visitor.page.get_by_test_id("stAlertContentError")).to_have_count(0)


def _class_rounds(
    browser: Browser, server: live_app.Server, count: int, rounds: int
) -> list[float]:
    """The server's memory in MB after each round. A wrong or missing verdict raises."""
    process, peak, done = psutil.Process(server.pid), [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    visitors: list[Explorer | Uploader] = []
    for number in range(count):
        visitors.append(
            (Uploader if (count - number) % 4 == 1 else Explorer)(_new_page(browser), number)
        )
        visitors[-1].arrive(server.url)
        _check(visitors[-1], visitors[-1].expected(0))
    memory = []
    for turn in range(1, rounds + 1):
        seeds = [100 * turn + visitor.number for visitor in visitors]
        wanted = [visitor.expected(seed) for visitor, seed in zip(visitors, seeds, strict=True)]
        start, cpu = time.perf_counter(), sum(process.cpu_times()[:2])
        for visitor, seed in zip(visitors, seeds, strict=True):
            visitor.change(seed)
        for visitor, sentences in zip(visitors, wanted, strict=True):
            _check(visitor, sentences)
        memory.append(process.memory_info().rss / 1e6)
        seconds, cpu = time.perf_counter() - start, sum(process.cpu_times()[:2]) - cpu
        used = f"server {cpu:.1f} CPU s, {memory[-1]:.0f} MB"
        print(f"round {turn}: {count} right verdicts in {seconds:.1f} s; {used}", flush=True)
    done.set()
    for visitor in visitors:
        visitor.page.close()
    print(f"peak memory of the server: {peak[0] / 1e6:.0f} MB")
    return memory


def whole_class(browser: Browser, server: live_app.Server, count: int, rounds: int) -> None:
    later = _class_rounds(browser, server, count, rounds)[(rounds - 1) // 2 :]
    growth = (later[-1] - later[0]) / max(len(later) - 1, 1) / count
    print(f"growth over the later rounds: {growth:.2f} MB for each change")
    if growth > MOST_GROWTH:
        sys.exit("The server's memory kept growing.")


def _example_seconds(browser: Browser, url: str, count: int) -> float:
    """The median over new visitors, from their click to the verdict."""
    times = []
    for _ in range(count):
        with _new_page(browser) as page:
            page.goto(f"{url}/your_data")
            live_app.settle(page)
            start = time.perf_counter()
            page.get_by_role("button", name="Show me an example").first.click()
            page.wait_for_function("document.querySelector('[class*=st-key-verdict] h3')")
            times.append(time.perf_counter() - start)
    return statistics.median(times)


def _seconds_to_idle(server: live_app.Server, leaving: list[Page]) -> float:
    process, start = psutil.Process(server.pid), time.perf_counter()
    for page in leaving:
        page.close()
    while process.cpu_percent(1.0) > 5:
        if time.perf_counter() - start > live_app.PATIENCE:
            sys.exit("The work went on after its visitors had left.")
    return time.perf_counter() - start - 1


def slow_visitors(browser: Browser, server: live_app.Server, scale: Scale) -> None:
    X, y = curved_sample(scale.count(200_000, 60_000), 8)
    csv = pd.DataFrame(X).add_prefix("x").assign(y=y).round(5).to_csv(index=False).encode()

    def arrive(count: int, resamples: int, until: str) -> list[Page]:
        pages = [_new_page(browser) for _ in range(count)]
        for page in pages:
            page.goto(f"{server.url}/your_data?resamples={resamples}")
            _upload(page, csv)
        for page in pages:
            _use_y(page)
        for page in pages:
            page.get_by_text(until).first.wait_for()
        return pages

    few = scale.count(3)
    if not scale.tiny:
        _example_seconds(browser, server.url, 1)  # warms the server
    alone = _example_seconds(browser, server.url, few)
    slow = arrive(few, scale.count(1999, 9999), "minutes")
    beside = _example_seconds(browser, server.url, few)
    for page in slow:
        expect(page.get_by_text("minutes")).to_be_visible()
    print(f"an example: {alone:.2f} s alone, {beside:.2f} s beside {few} slow analyses")
    print(f"idle {_seconds_to_idle(server, slow):.1f} s after they left", flush=True)
    for phase in scale.only(("Fitting the mean", "Resampling", "Measuring how much")):
        seconds = _seconds_to_idle(server, arrive(1, 99, phase))
        print(f"idle {seconds:.1f} s after one left at '{phase}'", flush=True)


def main() -> None:
    parser = command_line(__doc__, ("slow", "class"))
    parser.add_argument("--visitors", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--workqueue", action="store_true", help="numba's workqueue layer")
    arguments = parser.parse_args()
    env = {"NUMBA_THREADING_LAYER": "workqueue"} if arguments.workqueue else {}
    scale = arguments.scale
    count, rounds = scale.count(arguments.visitors, 2), scale.count(arguments.rounds)
    parts: dict[str, Callable[[Browser, live_app.Server], None]] = {
        "slow": partial(slow_visitors, scale=scale),
        "class": partial(whole_class, count=count, rounds=rounds),
    }
    for part in arguments.parts:
        with live_app.serve(env=env) as server, live_app.chromium() as browser:
            parts[part](browser, server)
            if "Traceback" in (log := server.log.read_text()):
                sys.exit(f"The server logged an error:\n{log}")


if __name__ == "__main__":
    main()
