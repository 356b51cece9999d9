"""NumPy's arrays and SciPy's sparse matrices."""

import io
import math

import numpy as np

from npamp_core.errors import InputError
from npamp_core.files.parts import array_frame, check_array_shape
from npamp_core.files.table import ReadOptions, Table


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


def read_sparse(data: bytes, _: ReadOptions) -> Table:
    """The matrix of an .npz file that SciPy wrote."""
    from scipy import sparse

    with np.load(io.BytesIO(data), allow_pickle=False) as pieces:
        check_array_shape(tuple(pieces["shape"].tolist()))
        if "format" not in pieces:
            raise InputError(
                "The file holds pieces of a sparse matrix, and not whether they go by rows or by "
                "columns. Save the matrix with scipy.sparse.save_npz."
            )
    return Table(array_frame(sparse.load_npz(io.BytesIO(data))))
