import http.client
import signal
import socket
import subprocess
import sys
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
    monkeypatch.setattr(cli, "main", lambda arguments, *_, **__: words.extend(arguments))
    monkeypatch.setattr(start_up, "begin_once_serving", lambda: None)
    monkeypatch.setattr(net_util, "get_internal_ip", lambda: "192.0.2.7")
    return words


def test_by_default_the_app_listens_on_loopback(launched):
    assert main([]) == 0
    assert launched[:2] == ["run", str(SITE / "app.py")]
    assert "--server.address=127.0.0.1" in launched
    assert allowed_hosts(launched) == ["127.0.0.1", "localhost"]


def allowed_hosts(words):
    return [word.partition("=")[2] for word in words if word.startswith("--server.allowedHosts")]


def test_a_proxy_s_name_can_be_allowed(launched):
    assert main(["--allow-host", "stats.example.org"]) == 0
    assert allowed_hosts(launched) == ["127.0.0.1", "localhost", "stats.example.org"]


def test_share_listens_everywhere(launched, capsys):
    assert main(["--share", "--no-browser"]) == 0
    assert {"--server.address=0.0.0.0", "--server.headless=true"} <= set(launched)
    assert "http://192.0.2.7:" in capsys.readouterr().out
    assert allowed_hosts(launched) == ["*"]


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


# `streamlit run app.py`, with stand-ins that only print what would have left the machine.
WATCHED = """
import sys
from streamlit import cli_util, net_util
from streamlit.web import bootstrap, cli
net_util.get_external_ip = lambda: print("looked up")
net_util.get_internal_ip = bootstrap._update_global_skills_in_background = lambda: None
cli_util.open_browser = lambda url: print("opened", url, flush=True)
cli.main(["run", "app.py", "--server.headless=false", "--server.port", sys.argv[1]])
"""
HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.mark.skipif(sys.platform == "win32", reason="It stops the server with a signal.")
def test_streamlit_run_is_private_from_its_first_request():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def status(path, headers):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response.status

    command = [sys.executable, "-u", "-c", WATCHED, str(port)]
    with subprocess.Popen(command, cwd=SITE, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert f"npamp is at http://127.0.0.1:{port}" in server.stdout.readline()
            assert server.stdout.readline() == f"opened http://127.0.0.1:{port}\n"
            stream = "/_stcore/stream"
            assert status(stream, HANDSHAKE | {"Origin": "http://other.invalid"}) == 403
            assert status(stream, HANDSHAKE | {"Host": "other.invalid"}) in (400, 403)
            assert status("/", {"Host": "other.invalid"}) == 400
            assert status("/", {"Host": f"localhost:{port}"}) == 200
            server.send_signal(signal.SIGTERM)
            assert "looked up" not in server.communicate(timeout=60)[0]
        finally:
            server.kill()
