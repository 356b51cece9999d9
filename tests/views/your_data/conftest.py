from pathlib import Path

import pytest

from npamp_ui.cli.main import main
from npamp_ui.views.your_data import settings_file


@pytest.fixture(autouse=True)
def _wiring_only(_small_simulations, _in_process):
    """The simulations and the child process behind this page have their own tests."""


@pytest.fixture
def saved(monkeypatch):
    """What Save settings would have given after each run."""
    files = []

    def keep(label, make, *_, **__):
        files.append(make().encode())

    monkeypatch.setattr(settings_file, "download", keep)
    return files


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(settings, name, content, *words):
        Path("s.json").write_bytes(settings)
        Path(name).write_bytes(content)
        assert main(["check", name, "--settings", "s.json", *words]) == 0
        return capsys.readouterr().out

    return run


@pytest.fixture
def upload(open_app):
    """`upload(frame)` gives Your data a table, or bytes, and takes the suggested response."""

    def run(content, app=None, name="table.csv", box="Upload a data", accept=True, **link):
        app = app or open_app("your_data", **{"resamples": 99} | link)
        if not isinstance(content, bytes):
            content = content.to_csv(index=False).encode()
        place = next(each for each in app.file_uploader if each.label.startswith(box))
        place.set_value((name, content, "application/octet-stream")).run()
        if accept and any(button.key == "suggested-0" for button in app.button):
            app.button(key="suggested-0").click().run()
        assert not app.exception
        return app

    return run


@pytest.fixture
def text_of():
    def read(app):
        elements = (*app.subheader, *app.markdown, *app.caption)
        return "\n".join(each.value for each in elements).replace(":red[]", "").replace("\\", "")

    return read


@pytest.fixture
def control():
    """The control whose label starts with these words."""

    def find(app, words):
        kinds = (
            app.selectbox,
            app.multiselect,
            app.text_input,
            app.toggle,
            app.checkbox,
            app.button,
        )
        return next(each for kind in kinds for each in kind if each.label.startswith(words))

    return find
