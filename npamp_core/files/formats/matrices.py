"""MATLAB's and NumPy's arrays."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from npamp_core.errors import InputError
from npamp_core.files.formats.parts import array_frame, as_part, check_array_shape, choose_part
from npamp_core.files.table import ReadOptions, Table

_MATLAB_NUMBERS = {"double", "single", "logical", "sparse"}
_MATLAB_NUMBERS |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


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


def read_matlab(data: bytes, options: ReadOptions) -> Table:
    """The array asked for, else the largest. A structure's fields count as arrays."""
    if data.startswith(b"MATLAB 7.3"):
        return _read_hdf5(data, options)
    from scipy.io import loadmat, whosmat

    listing = whosmat(io.BytesIO(data))
    sizes = {name: math.prod(shape) for name, shape, kind in listing if kind in _MATLAB_NUMBERS}
    arrays = {}
    if structures := [name for name, _, kind in listing if kind == "struct"]:
        content = loadmat(io.BytesIO(data), variable_names=structures, simplify_cells=True)
        arrays = dict(item for name in structures for item in _fields(content[name], name))
        sizes |= {name: math.prod(array.shape) for name, array in arrays.items()}
    name = choose_part(sizes, options.part, "numeric array")
    if name not in arrays:
        check_array_shape(next(shape for key, shape, _ in listing if key == name))
        arrays = loadmat(io.BytesIO(data), variable_names=[name])
    return as_part(Table(array_frame(arrays[name])), name, list(sizes), "array")


def _fields(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, field in value.items():
            yield from _fields(field, f"{path}.{name}")
    elif getattr(value, "ndim", 0) and value.dtype.kind in "fiub":
        yield path, value


def _read_hdf5(data: bytes, options: ReadOptions) -> Table:
    import h5py

    arrays = {}

    def collect(path: str, node: Any) -> None:
        # External and virtual data sets would read other files on this computer.
        if isinstance(node, h5py.Dataset) and not node.external and not node.is_virtual:
            kind = node.attrs.get("MATLAB_class", b"")
            kind = kind.decode() if isinstance(kind, bytes) else kind
            if kind in _MATLAB_NUMBERS and path[0] != "#" and "MATLAB_empty" not in node.attrs:
                arrays[path.replace("/", ".")] = node

    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(collect)
        name = choose_part({k: v.size for k, v in arrays.items()}, options.part, "numeric array")
        check_array_shape(arrays[name].shape[::-1])
        frame = array_frame(arrays[name][()].T)  # stored by columns
    return as_part(Table(frame), name, list(arrays), "array")
