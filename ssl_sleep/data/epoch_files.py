"""Arrays on disk, of which a few rows are read at a time."""

import os
from pathlib import Path

import numpy as np

from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import written_aside


def write_array(path: Path, values: np.ndarray) -> None:
    """As ``np.save``, which hides why a write failed: a full disk must be told from other faults."""
    values = np.ascontiguousarray(values)
    with written_aside(path) as aside, aside.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(values))
        file.write(values.data)


class EpochFile:
    """A ``.npy`` file, indexed by an array of rows.

    It is opened for each reading. Mapping it would take far longer, and a process can keep only some hundreds
    of files mapped.
    """

    def __init__(self, path: Path) -> None:
        self.path = os.fspath(path)
        try:
            mapped = np.load(path, mmap_mode="r")
        except (ValueError, EOFError, FileNotFoundError) as error:
            raise self._damaged(error) from None
        self.offset = mapped.offset
        self.dtype = mapped.dtype
        self.row_shape = mapped.shape[1:]
        self.is_by_row = mapped.flags.c_contiguous

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        if not self.is_by_row:
            return np.load(self.path, mmap_mode="r")[rows]
        values = np.empty((rows.size, *self.row_shape), self.dtype)
        with open(self.path, "rb", buffering=0) as file:  # noqa: PTH123
            for row, room in zip(rows.ravel().tolist(), values, strict=True):
                file.seek(self.offset + row * room.nbytes)
                if file.readinto(room) != room.nbytes:
                    raise self._damaged("it ends early")
        return values.reshape(*rows.shape, *self.row_shape)

    def _damaged(self, cause: object) -> InputError:
        return InputError(
            f"{self.path} is damaged or missing ({cause}). Delete it, and prepare the data again."
        )
