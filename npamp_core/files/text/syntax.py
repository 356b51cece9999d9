"""Tell JSON, ARFF and LIBSVM from delimited text."""

import re

from npamp_core.files.table import ReadOptions

# JSON behind a comment or a code fence is not valid, and must not pass for a row of cells.
_JSON = re.compile(r'\s*(?:(?:```|//|#).*\n\s*)*(?:\{\s*"[^"\n]*"\s*:|\[\s*(?:\{\s*["}]|\[))')
_ARFF = re.compile(r"(?i)@(?:relation|attribute)\s")
_LIBSVM = re.compile(r"[-+.,\deE]*(?:\s+qid:\d+)?(?:(?:^|\s+)(?:0|[1-9]\d*):[-+.\deE]+)*")


def text_kind(data: bytes, options: ReadOptions) -> str:
    """The syntax's name, or "text". A separator that is set always means delimited text."""
    if options.separator is not None:
        return "text"
    head = data[: 2**18].decode(errors="replace")
    if head.startswith("##fileformat=VCF"):
        return "VCF"
    if _JSON.match(head):
        return "JSON"
    lines = [line for line in map(str.strip, head.splitlines()) if line and line[0] not in "%#"]
    if lines and _ARFF.match(lines[0]):
        return "ARFF"
    # The head may end within its last line.
    rows = [line.partition("#")[0].split()[:200] for line in lines[: min(20, len(lines) - 1) or 1]]
    if not all(_LIBSVM.fullmatch(" ".join(row)) for row in rows):
        return "text"
    pairs = [word for row in rows for word in row if ":" in word]
    same_start = all(row[1].startswith(("0:", "1:")) for row in rows if row[1:])
    only_times = all(re.fullmatch(r"\d\d?:[0-5]\d", pair) for pair in pairs) and not same_start
    return "LIBSVM" if pairs and not only_times else "text"
