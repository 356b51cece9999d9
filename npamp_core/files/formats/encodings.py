"""Find the encoding of a text file."""

import codecs
import re

from npamp_core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5", "cp1255", "cp1256"]


def detect_encoding(data: bytes) -> tuple[str, list[str]]:
    """The encoding, and a note if it is a guess."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding, []
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return ("utf-16-be" if even > odd else "utf-16-le"), []
    if len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", head.rstrip(b"\0"))) > len(head) / 50:
        raise InputError(
            "The file is neither text nor of a known format, or it is damaged. Save the table as "
            "CSV, Excel or Parquet."
        )
    if data.isascii() or _decodes(data, "utf-8"):
        return "utf-8", []
    text = data[: 2**22].decode("utf-8", "replace")
    faults = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * faults:
        return "utf-8", ["The file is UTF-8 but for a few bytes, which now read as \ufffd."]
    encoding = _legacy_encoding(data)
    return encoding, [
        f"The file is not UTF-8, and was read as {encoding}. If names look wrong, set the encoding."
    ]


def _decodes(data: bytes, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(data), 2**22):
            decoder.decode(data[start : start + 2**22])
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _legacy_encoding(data: bytes) -> str:
    """Accents among Latin letters mean Western Europe. Whole foreign words go to a detector."""
    words = [word for word in re.split(rb"[\s,;|\"]+", data[: 2**18]) if not word.isascii()]
    sample = b" ".join(words[:2000])
    if sum(byte > 127 for byte in sample) > 0.5 * len(sample) > 1.5:
        from charset_normalizer import from_bytes

        # The detector needs more text than a header gives, but kana settle it for Japanese.
        if _decodes(data, "cp932") and re.search("[ぁ-ヶ]", sample.decode("cp932", "ignore")):
            return "cp932"
        best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
        if best is not None and _decodes(data, best.encoding):
            return best.encoding
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"
