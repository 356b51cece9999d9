"""NumPy's arrays and SciPy's sparse matrices."""

import io
import math
import zipfile

import numpy as np

from npamp_core.errors import InputError
from npamp_core.files.parts import array_frame, as_part, check_array_shape, choose_part
from npamp_core.files.table import ReadOptions, Table

_SPARSE_PIECES = {"data", "shape", "format", "_is_array", "indices", "indptr", "offsets"}
_SPARSE_PIECES |= {"row", "col", "coords"}


def read_numpy(data: bytes) -> Table:
    """One .npy array, whose header is checked before any of it is read."""
    stream = io.BytesIO(data)
    npy = np.lib.format
    first_version = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
        stream
    )
    if dtype.hasobject:
        raise InputError(
            "The array holds pickled Python objects, which are never opened because they can run "
            "code. Save it as numbers, with array.astype(float)."
        )
    check_array_shape(shape)
    if math.prod(shape) * dtype.itemsize > len(data):
        raise InputError("The array is shorter than its header says. Save or copy the file again.")
    return Table(array_frame(np.load(io.BytesIO(data), allow_pickle=False)))


def read_sparse(data: bytes, options: ReadOptions) -> Table:
    """The matrix whose pieces an .npz file holds, or another array saved beside them."""
    from scipy import sparse

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist()]
        parts = ["sparse matrix", *(name for name in names if name not in _SPARSE_PIECES)]
        name = choose_part(dict.fromkeys(parts, 0), options.part, "array")
        if name != parts[0]:
            return as_part(read_numpy(archive.read(f"{name}.npy")), name, parts, "array")
    with np.load(io.BytesIO(data), allow_pickle=False) as pieces:
        shape = tuple(pieces["shape"].tolist())
        check_array_shape(shape)
        if "format" in pieces:
            matrix = sparse.load_npz(io.BytesIO(data))
        elif "indptr" in pieces and len(pieces["indptr"]) == shape[0] + 1:  # saved piece by piece
            matrix = sparse.csr_array((pieces["data"], pieces["indices"], pieces["indptr"]), shape)
        else:
            raise InputError("The file holds pieces of a sparse matrix. Save it with save_npz.")
    return as_part(Table(array_frame(matrix)), name, parts, "array")
