"""Time Your data on a warm server: python -m benchmarks.answer_speed [EXAMPLE ...]

A time runs from the choice of an example until its headline shows, and until the whole short answer
does. The server's processor time runs until the page rests. Each run is a new visitor, so nothing
is cached. The page's height and words are those of a window of 1366 by 680.
"""

import statistics
import time

import psutil
from playwright.sync_api import Browser

import npamp_core as npamp
from benchmarks import live_app
from benchmarks.scale import command_line
from npamp_core.files.examples import EXAMPLES

_CARD = "document.querySelector('[class*=st-key-verdict]')"
_SHOWS = f"words => {_CARD}?.innerText.includes(words)"
_HEADER = "example       headline  short answer  server CPU  height  words"


def short_answer(example: str) -> list[str]:
    frame, response = npamp.load_example(example).frame, EXAMPLES[example].response
    lines = npamp.analyze(frame.drop(columns=response), frame[response]).summary().splitlines()
    return [line for line in lines if not line.startswith(("Warning:", "The full answer"))]


def visit(browser: Browser, server: live_app.Server, example: str, lines: list[str]) -> list[float]:
    process = psutil.Process(server.pid)
    with browser.new_page(viewport={"width": 1366, "height": 680}) as page:
        page.goto(f"{server.url}/your_data")
        live_app.settle(page)
        live_app.open_menu(page.locator(".st-key-example").get_by_role("combobox"))
        option = page.get_by_role("option", name=EXAMPLES[example].title)
        option.hover()
        start, used, times = time.perf_counter(), sum(process.cpu_times()[:2]), []
        option.click()
        for words in (lines[0], lines[-1]):
            page.wait_for_function(_SHOWS, arg=words, polling=20, timeout=live_app.PATIENCE * 1000)
            times.append(time.perf_counter() - start)
        live_app.settle(page)
        main = page.get_by_test_id("stMainBlockContainer")
        size = [main.evaluate("main => main.scrollHeight"), len(main.inner_text().split())]
        return [*times, sum(process.cpu_times()[:2]) - used, *size]


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument(
        "examples", nargs="*", default=["engel", "grunfeld", "tecator", "permeability"]
    )
    parser.add_argument("--runs", type=int, default=5, help="for each example; the median counts")
    asked = parser.parse_args()
    answers = {example: short_answer(example) for example in asked.scale.first(asked.examples)}
    with live_app.chromium() as browser, live_app.serve() as server:
        print(_HEADER)
        for k, (example, lines) in enumerate(answers.items()):
            warming, count = asked.scale.count(int(k == 0), 0), asked.scale.count(asked.runs)
            runs = [visit(browser, server, example, lines) for _ in range(warming + count)]
            first, whole, used, height, words = map(
                statistics.median, zip(*runs[warming:], strict=True)
            )
            times = f"{first:6.2f} s{whole:12.2f} s{used:10.2f} s"
            print(f"{example:<14}{times}{height:8.0f}{words:7.0f}", flush=True)


if __name__ == "__main__":
    main()
