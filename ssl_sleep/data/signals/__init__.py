"""Signal files, one module per format."""

from collections.abc import Callable
from pathlib import Path

from ssl_sleep.data.reading.limits import MAX_RECORDING_BYTES, check_file, parsing
from ssl_sleep.data.signals.base import Recording
from ssl_sleep.data.signals.edf import open_edf
from ssl_sleep.data.signals.extracts import open_mat, open_npz
from ssl_sleep.data.signals.raw import open_with_mne
from ssl_sleep.data.signals.wfdb import open_wfdb

EDF_SUFFIXES = (".edf", ".bdf", ".rec")
COMPANION_SUFFIXES = (".eeg", ".vmrk", ".fdt", ".mat", ".dat")
"""Files that hold the samples or markers of a recording with the same stem."""
READERS: dict[str, Callable[[Path], Recording]] = {
    **dict.fromkeys(EDF_SUFFIXES, open_edf),
    ".hea": open_wfdb,
    ".npz": open_npz,
    ".mat": open_mat,
    **dict.fromkeys((".vhdr", ".set", ".fif", ".gdf", ".cnt", ".cdt", ".lay", ".nxe", ".eeg"), open_with_mne),
}


def open_recording(path: Path) -> Recording:
    check_file(path, MAX_RECORDING_BYTES)
    with parsing(path, "a recording in a known format"):
        return READERS.get(path.suffix.lower(), open_with_mne)(path)
