import socket
import tomllib

import pytest
from streamlit import net_util
from streamlit.web import cli

from npamp_ui.cli.main import main
from npamp_ui.shell import start_up
from npamp_ui.shell.site_files import SITE


@pytest.fixture
def launched(monkeypatch):
    """What `npamp` hands to Streamlit. No server starts, and no address is looked up."""
    words = []
    monkeypatch.setattr(cli, "main", lambda arguments, **_: words.extend(arguments))
    monkeypatch.setattr(start_up, "begin_once_serving", lambda: None)
    monkeypatch.setattr(net_util, "get_internal_ip", lambda: "192.0.2.7")
    monkeypatch.setattr(net_util, "get_external_ip", lambda: "looked up")
    return words


def test_by_default_the_app_listens_on_loopback(launched):
    assert main([]) == 0
    assert launched[:2] == ["run", str(SITE / "app.py")]
    assert "--server.address=127.0.0.1" in launched


def test_share_listens_everywhere_and_asks_no_one_for_its_address(launched, capsys):
    assert main(["--share", "--no-browser"]) == 0
    assert {"--server.address=0.0.0.0", "--server.headless=true"} <= set(launched)
    assert "http://192.0.2.7:" in capsys.readouterr().out
    assert net_util.get_external_ip() is None


def test_a_taken_port_is_named(launched, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["--port", str(port)]) == 2
    assert f"Port {port} is not free" in capsys.readouterr().err
    assert not launched


def test_streamlit_run_is_private_too():
    config = tomllib.loads((SITE / ".streamlit" / "config.toml").read_text(encoding="utf-8"))
    assert config["server"]["address"] == "127.0.0.1"
    assert config["browser"]["gatherUsageStats"] is False
    assert config["client"]["showErrorDetails"] == "none"
