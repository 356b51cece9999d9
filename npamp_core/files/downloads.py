"""Fetch an example's file once, check it, and keep it in the folder of downloads."""

import hashlib
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_path

from npamp_core.errors import InputError

_MOST_BYTES = 100_000_000
_PATIENCE = 15  # seconds without an answer


@dataclass(frozen=True)
class Download:
    """A published file, pinned by its SHA-256 or by its Git blob id."""

    url: str
    sha256: str = ""
    git_blob: str = ""
    on_request: bool = False  # the app asks before it fetches this one

    @property
    def file_name(self) -> str:
        return self.url.rpartition("/")[2]

    def matches(self, content: bytes) -> bool:
        if self.sha256:
            return hashlib.sha256(content).hexdigest() == self.sha256
        return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest() == self.git_blob

    def local_copy(self) -> Path | None:
        """A file that is already there is used as it is, also when it has been unpacked."""
        path = data_folder() / self.file_name
        return next((file for file in (path, path.with_suffix(".csv")) if file.is_file()), None)


def data_folder() -> Path:
    """The folder that NPAMP_DATA names, else the user's cache."""
    named = os.environ.get("NPAMP_DATA")
    return Path(named).expanduser() if named else user_cache_path("npamp")


def fetch(download: Download) -> bytes:
    """The file from the network. It is kept for next time if the folder can be written."""
    from http.client import HTTPException
    from urllib.request import urlopen

    def failure(cause: object) -> InputError:
        return InputError(
            f"Could not download {download.file_name} ({cause}). Get it from {download.url} and "
            "upload it, or put it in the folder that the environment variable NPAMP_DATA names."
        )

    if os.environ.get("NPAMP_OFFLINE", "0") not in ("", "0"):
        raise failure("NPAMP_OFFLINE is set")
    try:
        with urlopen(download.url, timeout=_PATIENCE) as response:
            content: bytes = response.read(_MOST_BYTES)
    except (OSError, HTTPException) as error:
        raise failure(getattr(error, "reason", error)) from error
    if not download.matches(content):
        raise failure("what arrived has another checksum")
    _keep(content, data_folder() / download.file_name)
    return content


def _keep(content: bytes, path: Path) -> None:
    """Write beside the target and rename, so that nobody reads half a file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / path.name
            draft.write_bytes(content)
            draft.replace(path)
    except OSError:
        return  # the data is still good for this run
