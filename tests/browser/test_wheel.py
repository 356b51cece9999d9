"""The wheel must work with no checkout in sight."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from playwright.sync_api import expect

import npamp_core
from benchmarks import live_app

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder that holds the unpacked wheel, and the `npamp` command that its metadata names."""
    folder = tmp_path_factory.mktemp("installed")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    script = (
        "import sys, npamp_ui; from importlib.metadata import entry_points; "
        f"assert npamp_ui.__file__.startswith({str(folder)!r}); "
        "sys.exit(entry_points(group='console_scripts')['npamp'].load()())"
    )
    return folder, (sys.executable, "-c", script)


def test_the_wheel_declares_requirements_txt_and_carries_its_notices(installed):
    folder, _ = installed
    metadata = next(folder.glob("npamp-*.dist-info/METADATA")).read_text(encoding="utf-8")
    required = [line for line in metadata.splitlines() if line.startswith("Requires-Dist")]
    listed = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    listed = [line for line in listed if line.strip() and not line.startswith("#")]
    assert len([line for line in required if "extra ==" not in line]) == len(listed)
    assert f"Version: {npamp_core.__version__}" in metadata
    assert "License-Expression: MIT" in metadata
    assert (folder / "npamp_core/files/example_files/NOTICE.md").exists()


def test_the_installed_command_checks_data_and_opens_the_app(installed, tmp_path, visit):
    folder, command = installed
    env = {"PYTHONPATH": str(folder)}
    words = ["check", "--example", "engel", "--json", "--report", "report.html"]
    output = subprocess.check_output([*command, *words], cwd=tmp_path, env=os.environ | env)
    assert json.loads(output)["global_pvalue"] < 0.01
    assert (tmp_path / "report.html").stat().st_size > 1e6
    with live_app.serve([*command, "--no-browser", "--port"], env, cwd=tmp_path) as server:
        page = visit(server.url)
        expect(page.locator(".stEChartsChart svg")).to_have_count(4)
        assert not page.get_by_role("button", name="Deploy").count()  # the settings came along
