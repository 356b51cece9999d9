"""A VCF as counts of alleles, and the samples' traits above a GEO series matrix."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from npamp_core.errors import InputError
from npamp_core.files.grid.typed_table import typed_table
from npamp_core.files.table import Origin, ReadOptions, Table
from npamp_core.files.text.encodings import filled_lines
from npamp_core.quoting import counted, listed
from npamp_core.size_limits import check_shape

_FIXED = 9  # columns of a VCF before its samples
_FILTER = 6
_CALL = re.compile(r"[/|]?\d+(?:[/|]\d+)*")  # version 4.4 allows the first mark


def read_vcf(data: bytes) -> Table:
    """A row for each sample, and for each variant the count of alleles other than the reference."""
    lines = filled_lines(data, "##")
    header = next(lines, (0, ""))[1]
    samples = header.split("\t")[_FIXED:] if header.startswith("#CHROM") else []
    variants = sum(1 for _ in filled_lines(data, "##")) - 1
    if not samples or not variants:
        raise InputError("The VCF holds no genotypes. Give one with samples and a GT field.")
    check_shape(len(samples), variants, "The VCF", "Keep fewer variants.")
    names, failed, counts = [], [], np.empty((variants, len(samples)))
    for row, (number, line) in zip(counts, lines, strict=True):
        cells = line.split("\t")
        if len(cells) != _FIXED + len(samples) or cells[_FIXED - 1].split(":")[0] != "GT":
            raise InputError(
                f"Line {number} of the VCF lacks a genotype (GT) for each of its "
                f"{counted(len(samples), 'sample')}. Correct it, or remove it."
            )
        names.append(f"{cells[0]}:{cells[1]}" if cells[2] == "." else cells[2])
        if cells[_FILTER] not in ("PASS", "."):
            failed.append(names[-1])
        calls = [cell.partition(":")[0] for cell in cells[_FIXED:]]
        known = {call: _alleles(call) for call in set(calls)}
        row[:] = [known[call] for call in calls]
    notes = ["Each variant was read as a sample's count of alleles that differ from the reference."]
    if failed:
        notes.append(
            f"{counted(len(failed), 'variant')} failed the file's FILTER, and stayed in the table: "
            f"{listed(failed)}. Exclude any that you do not trust."
        )
    frame = pd.DataFrame(counts.T, pd.Index(samples), names)
    return Table(frame, tuple(notes), detected=ReadOptions(transpose=True))


def _alleles(call: str) -> float:
    if not _CALL.fullmatch(call):
        return np.nan
    return sum(int(allele) > 0 for allele in re.findall(r"\d+", call))


def with_sample_traits(table: Table, data: bytes) -> Table:
    """Cells such as "age: 62" become columns, after the probes. Other tables stay as they are.

    A second channel's are named "age ch2", and a sample's second of one name "age (2)".
    """
    if not table.detected.transpose or (end := data.find(b"!series_matrix_table_begin")) < 0:
        return table
    traits: dict[str, list[str]] = {}
    seen = Counter[tuple[str, int]]()
    count, lines = len(table.frame), io.StringIO(data[:end].decode(errors="replace"))
    for cells in csv.reader(
        (line for line in lines if line.startswith("!Sample_char")), "excel-tab"
    ):
        channel = re.sub(r"^!Sample_characteristics(?:_ch1$)?", "", cells[0]).replace("_", " ")
        for sample, cell in enumerate(cells[1:] if len(cells) == count + 1 else ()):
            tag, colon, value = cell.partition(":")
            if colon:
                name = tag.strip() + channel
                seen[name, sample] += 1
                name += f" ({seen[name, sample]})" * (seen[name, sample] > 1)
                traits.setdefault(name, [""] * count)[sample] = value.strip()
    if not traits:
        return table
    cells = pa.array(np.array(list(traits.values())).T.ravel().tolist(), pa.large_string())
    origin = Origin(np.arange(count) + 1, "sample")
    own = typed_table(cells, list(traits), origin, ReadOptions(decimal="."))
    note = f"The samples' traits {listed(list(traits))} were read from above the matrix."
    frame = pd.concat([table.frame, own.frame.set_axis(table.frame.index)], axis=1)
    return replace(table, frame=frame, notes=(*table.notes, note, *own.notes))
