"""Turn a file's bytes into UTF-8, and that into lines."""

import io
from collections.abc import Iterator
from itertools import islice

from npamp_core import size_limits
from npamp_core.errors import InputError

# Among columns of numbers a header is too little text to tell more code pages apart.
_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def to_utf8(data: bytes, given: str | None) -> tuple[bytes, str]:
    """The text, and the encoding that it had."""
    import chardet

    limits = {"include_encodings": _ENCODINGS, "max_bytes": len(data) + 1, "compat_names": False}
    encoding = given or chardet.detect(data, **limits)["encoding"]  # type: ignore[arg-type]
    if encoding is None:
        raise InputError(
            "The file is neither text nor of a known format, or it is damaged. Save the table as "
            "CSV, Excel or Parquet, or set the encoding."
        )
    if encoding == "ascii" and not given:
        return data, "utf-8"
    try:
        text = data.decode(encoding, "strict" if given else "replace")
        return text.lstrip("\ufeff").encode(), encoding
    except UnicodeError as error:
        raise InputError(
            f"The file is not valid {encoding} text. Set another encoding, or save it as UTF-8."
        ) from error


def lines_of(data: bytes, skip: int = 0) -> Iterator[str]:
    """Lines with any ending, one at a time, so that a file is measured before it is held."""
    longest, stream = 100 * size_limits.MAX_COLUMNS, io.TextIOWrapper(io.BytesIO(data), "utf-8")
    for line in islice(iter(lambda: stream.readline(longest), ""), min(skip, len(data)), None):
        if len(line) == longest:
            raise InputError(
                f"A line is longer than the limit of {longest:,} characters. Check that the file "
                "is a table, with a line for each row."
            )
        yield line.removeprefix("\ufeff")  # joined files each bring their mark


def filled_lines(data: bytes, comment: str) -> Iterator[tuple[int, str]]:
    """Each line with its number, but for those that are blank or open with `comment`."""
    stripped = enumerate(map(str.strip, lines_of(data)), 1)
    return (each for each in stripped if each[1] and not each[1].startswith(comment))
