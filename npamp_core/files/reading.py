"""The one reader of data files, for the library, the command line and the app."""

import io
import lzma
import os
import tokenize
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from npamp_core import size_limits
from npamp_core.errors import InputError
from npamp_core.files.formats import packing
from npamp_core.files.formats.isolation import read_isolated
from npamp_core.files.formats.matrices import read_numpy
from npamp_core.files.parts import as_part, choose_part, refuse_unasked_join
from npamp_core.files.table import ReadOptions, Table
from npamp_core.files.text.delimited import read_delimited
from npamp_core.files.text.encodings import to_utf8
from npamp_core.files.text.genetics import read_vcf, with_sample_traits
from npamp_core.files.text.syntax import text_kind
from npamp_core.files.tidying import tidy
from npamp_core.quoting import quoted

_DEEPEST_PACKING = 3
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    ValueError,
    NotImplementedError,
    OverflowError,
    SyntaxError,
    TypeError,
    tokenize.TokenError,
)


def read_table(path_or_file: str | os.PathLike[str] | IO[Any], **options: Any) -> Table:
    """Read a table from a file, whose content tells its format.

    It takes delimited text, JSON, ARFF, LIBSVM, Excel, OpenDocument, Parquet, Feather, Stata,
    SPSS, SAS, R, MATLAB, NumPy and VCF files, also gzipped or zipped.

    Parameters
    ----------
    path_or_file : str, path or open file
        The file. An open one is read from its start.
    **options
        Each overrules one of the reader's guesses:

        - `separator`: a character, or "comma", "semicolon", "tab", "bar", "space" or "aligned"
        - `decimal`: "." or ","
        - `encoding`: such as "cp1250"
        - `header`: whether the first row holds the names
        - `skip`: how many lines lie above the table
        - `row_labels`: a column's name, True for the first column, or False for none
        - `part`: the sheet, array, R object, packed file or table; `Table.parts` lists them
        - `transpose`: True where the variables are in rows
        - `skip_bad_rows`: True leaves out rows that do not fit the header, in place of an error
        - `factors`, `numbers`: names of columns to take as that type

    Returns
    -------
    Table
        The data in `frame`, and `notes` on all that was dropped, converted or guessed.

    Raises
    ------
    InputError
        If the file is damaged or too large, or nothing in it decides between two readings.

    Examples
    --------
    >>> import io
    >>> import npamp_core as npamp
    >>> npamp.read_table(io.StringIO("dose;yield\\n0,5;12\\n1,5;17")).frame["dose"].tolist()
    [0.5, 1.5]
    """
    chosen = ReadOptions.checked(**options)
    try:
        data, name = _content(path_or_file)
        if isinstance(data, str):
            data, chosen = data.encode(errors="replace"), replace(chosen, encoding="utf-8")
        with np.errstate(all="ignore"):
            table = _read(data, name, chosen, 0)
            refuse_unasked_join(table, chosen.part)
            return tidy(table, chosen)
    except MemoryError as error:
        raise InputError(
            "There is not enough memory to read this table. Use a part of it."
        ) from error


def _content(source: Any) -> tuple[bytes | str, str]:
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not hasattr(source, "read"):
        raise InputError(f"Cannot read a {type(source).__name__}. Give a path or an open file.")
    name = os.fspath(source) if is_path else str(getattr(source, "name", ""))
    try:
        if is_path:
            with Path(name).expanduser().open("rb") as file:
                return _all_of(file), name
        return _all_of(source), name
    except InputError:
        raise
    except UnicodeError as error:
        raise InputError("The open file is not valid text. Open it in binary mode.") from error
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(
            f"Cannot open {quoted(name[-60:])}: {cause}. Give the path of a file on this computer."
        ) from error


def _all_of(file: Any) -> Any:
    """The whole file, also if it was read before. Its size is checked first where it is known."""
    if hasattr(file, "seekable") and file.seekable():
        size = file.seek(0, os.SEEK_END)
        size_limits.check_bytes(size)
        file.seek(0)
        if size:
            return file.read()
    blocks = [file.read(2**22)]
    while blocks[-1]:
        size_limits.check_bytes(sum(map(len, blocks)))
        blocks.append(file.read(2**22))
    return blocks[-1].join(blocks)


def _read(data: bytes, name: str, options: ReadOptions, depth: int) -> Table:
    if depth > _DEEPEST_PACKING:
        raise InputError("The file is packed too many times over. Unpack it first.")
    try:
        kind = packing.recognise(data, name)
        if kind in packing.STREAMS:
            data = packing.read_within_limit(lambda: packing.STREAMS[kind](io.BytesIO(data)))
        elif kind == "zip":
            data, name, members, inner = _unzip(data, options.part)
        elif kind == "NumPy":
            return _whole(replace(read_numpy(data), format=kind), options)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"The file is damaged or cut short ({quoted(error)}). Save or copy it again."
        ) from error
    if kind in packing.STREAMS:
        return _read(data, name.rpartition(".")[0], options, depth + 1)
    if kind == "zip":
        table = _read(data, name, replace(options, part=inner), depth + 1)
        return as_part(table, name, members, "file")
    if kind == "text":
        return _whole(_read_text(data, options), options)
    return _whole(replace(read_isolated(data, kind, options), format=kind), options)


def _read_text(data: bytes, options: ReadOptions) -> Table:
    data, encoding = to_utf8(data, options.encoding)
    kind = text_kind(data, options)
    if kind == "text":
        table = with_sample_traits(read_delimited(data, options), data)
    else:
        table = read_vcf(data) if kind == "VCF" else read_isolated(data, kind, options)
        table = replace(table, format=kind)
    notes = table.notes
    if not options.encoding and not encoding.startswith("utf-8"):
        advice = "If names look wrong, set the encoding, such as cp1250, cp1251, cp932 or gb18030."
        notes = (f"The file is not UTF-8, and was read as {encoding}. {advice}", *notes)
    return replace(table, notes=notes, detected=replace(table.detected, encoding=encoding))


def _whole(table: Table, options: ReadOptions) -> Table:
    if options.part is not None and not table.parts:
        raise InputError(f"The file has one table and no part {quoted(options.part)}. Name none.")
    return table


def _unzip(data: bytes, part: str | None) -> tuple[bytes, str, list[str], str | None]:
    """A packed file and its name, all the names, and the part asked for within it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = packing.zip_members(archive)
        ranks = {name: packing.member_rank(member) for name, member in members.items()}
        inner = None
        if part is not None and part not in members:
            holder = next((name for name in members if part.startswith(f"{name}/")), None)
            if holder is not None or len(members) == 1:
                inner = part.removeprefix(f"{holder}/")
                part = holder
        name = choose_part(ranks, part, "packed file or array")
        if members[name].flag_bits & 1:
            raise InputError("The zip file has a password. Unpack it first.")
        size_limits.check_bytes(members[name].file_size, "The unpacked file")
        content = packing.read_within_limit(lambda: archive.open(members[name]))
        return content, name, list(members), inner
