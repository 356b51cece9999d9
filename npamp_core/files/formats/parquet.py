"""Parquet files."""

import pyarrow as pa
import pyarrow.parquet as pq

from npamp_core.files.table import Table
from npamp_core.quoting import listed
from npamp_core.size_limits import check_bytes, check_shape


def read_parquet(data: bytes) -> Table:
    """The table, with pandas' row labels if it has them. The footer gives its size beforehand."""
    file = pq.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    check_shape(about.num_rows, about.num_columns)
    size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    check_bytes(size, "The unpacked file")
    nested = [field.name for field in file.schema_arrow if pa.types.is_nested(field.type)]
    flat = [name for name in file.schema_arrow.names if name not in nested] if nested else None
    frame = file.read(flat, use_threads=False).to_pandas(use_threads=False)
    notes = [f"Left out columns of lists or records: {listed(nested)}."] if nested else []
    return Table(frame, tuple(notes))
