"""A reader that leaves early, as `head` does, costs no file and is not reported as success."""

import os
import sys

import pytest

from npamp_ui.cli.main import BROKEN_PIPE, main

COMMANDS = {
    "study": ["study", "--n", "40", "--p", "20", "-R", "2", "--quiet", "--csv"],
}


@pytest.mark.parametrize("command", COMMANDS)
def test_files_are_written_before_a_closed_pipe_is_met(command, tmp_path, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w", buffering=1, encoding="utf-8") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main([*COMMANDS[command], str(tmp_path / "out")]) == BROKEN_PIPE
    assert (tmp_path / "out").stat().st_size > 50
