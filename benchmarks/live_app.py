"""A real server on loopback and a real Chromium, for the browser tests and benchmarks."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from playwright.sync_api import Browser, Locator, Page, Playwright, expect, sync_playwright

ROOT = Path(__file__).resolve().parents[1]
PATIENCE = 120  # seconds: enough for a first compile on a busy machine
NPAMP = (sys.executable, "-m", "npamp_ui", "--no-browser", "--port")

CHROMIUM_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # no other host can be reached
    "--no-proxy-server",
]


@dataclass(frozen=True)
class Server:
    url: str
    pid: int
    log: Path


def find_chromium() -> str | None:
    """The browser that CHROMIUM names, else one on the PATH."""
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


def launch(playwright: Playwright) -> Browser:
    return playwright.chromium.launch(executable_path=find_chromium(), args=CHROMIUM_FLAGS)


@contextmanager
def chromium() -> Iterator[Browser]:
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright, launch(playwright) as browser:
        yield browser


@contextmanager
def serve(
    command: Sequence[str] = NPAMP, env: Mapping[str, str] | None = None, cwd: Path = ROOT
) -> Iterator[Server]:
    """Run `command PORT` until the block ends."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "server.log")
        with log.open("w") as output:
            process = subprocess.Popen(
                [*command, str(port)],
                cwd=cwd,
                env={**os.environ, "NPAMP_OFFLINE": "1", **(env or {})},
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        try:
            deadline = time.monotonic() + PATIENCE
            while not _listens(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"The server did not start:\n{log.read_text()}")
                time.sleep(0.02)
            yield Server(f"http://127.0.0.1:{port}", process.pid, log)
        finally:
            process.kill()
            process.wait()


def settle(page: Page) -> None:
    """Wait until the script has ended and all that it sent is drawn."""
    page.wait_for_function(
        """() => {
            const idle = document.querySelector('[data-test-script-state="notRunning"] h1')
                && !document.querySelector('[data-stale="true"], [data-testid="stSkeleton"]');
            if (!idle) window.idleSince = undefined;
            else window.idleSince ??= performance.now();
            const settled = performance.now() - window.idleSince > 300;
            if (settled) window.idleSince = undefined;
            return settled;
        }""",
        polling=50,
        timeout=PATIENCE * 1000,
    )


def open_menu(menu: Locator) -> None:
    """A menu closes when the page scrolls, so let the scroll towards it end first."""
    menu.evaluate(
        """async (menu) => {
            for (let last, still = 0; still < 3; ) {
                menu.scrollIntoView({ block: "nearest" });
                await new Promise(requestAnimationFrame);
                const top = menu.getBoundingClientRect().top;
                [last, still] = [top, top === last ? still + 1 : 0];
            }
        }"""
    )
    menu.click()


def move_slider(page: Page, name: str, share: float) -> None:
    """Drag the slider with that link name to `share` of its length."""
    slider = page.locator(f".st-key-{name}")
    slider.scroll_into_view_if_needed()
    whole = slider.bounding_box()
    label = slider.get_by_test_id("stSliderThumbValue").first.bounding_box()
    assert whole is not None
    assert label is not None
    y = label["y"] + label["height"] + 6
    page.mouse.move(label["x"] + label["width"] / 2, y)
    page.mouse.down()
    page.mouse.move(whole["x"] + share * whole["width"], y)
    page.mouse.up()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
