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
_OTHER_SCRIPTS = ["cp1251", "koi8-r", "cp1253", "cp1255", "cp1256", "cp874"]
_OTHER_SCRIPTS += ["cp932", "euc_jis_2004", "gb18030", "cp949", "big5"]


def detect_encoding(data: bytes) -> tuple[str, list[str]]:
    """The encoding, and a note if it is a guess."""
    if marked := _marked_encoding(data):
        return marked, []
    head = data[:4096]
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


def head_text(data: bytes, encoding: str | None) -> str:
    """The start of a file, good enough to recognise its syntax."""
    head = data[: 2**18]
    if encoding is None:
        encoding = _marked_encoding(head) or "utf-8"
    return head.decode(encoding, "replace").lstrip("\ufeff")


def decoded(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The whole text, and a note if its encoding is a guess."""
    encoding, notes = (encoding, []) if encoding else detect_encoding(data)
    try:
        return data.decode(encoding, "replace" if notes else "strict").lstrip("\ufeff"), notes
    except UnicodeError as error:
        raise invalid_text(encoding) from error


def invalid_text(encoding: str) -> InputError:
    """The error for bytes that an encoding does not allow."""
    return InputError(
        f"The file is not valid {encoding} text. Set another encoding, or save it as UTF-8."
    )


def _marked_encoding(data: bytes) -> str | None:
    """What a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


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
    # In the East Asian encodings a bar can be the second byte of a letter.
    pieces = re.split(rb'[\s,;"]+|(?<![\x80-\xff])\|', data[: 2**18])
    words = [word for word in pieces if not word.isascii()]
    sample = b" ".join(words[:2000])
    if sum(byte > 127 for byte in sample) > 0.5 * len(sample) > 1.5:
        import chardet

        possible = {codecs.lookup(name).name: name for name in _OTHER_SCRIPTS}
        possible = {key: name for key, name in possible.items() if _could_be(sample, name)}
        while possible:
            found = chardet.detect(sample, include_encodings=[*possible.values(), "cp1252"])
            name = codecs.lookup(found["encoding"] or "cp1252").name
            best = possible.pop(name, None)
            if best is None:
                break
            if _decodes(data, best):
                return best
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"


def _could_be(sample: bytes, encoding: str) -> bool:
    """Chinese also decodes as Korean, but into rare syllables and Chinese characters."""
    if encoding != "cp949":
        return _decodes(sample, encoding)
    wide = [letter for letter in sample.decode("euc_kr", "replace") if not letter.isascii()]
    return sum("가" <= letter <= "힣" for letter in wide) > 0.9 * len(wide)
