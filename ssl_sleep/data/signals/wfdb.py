"""WFDB records whose 16-bit samples are interleaved in one file, as in the PhysioNet 2018 challenge."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.reading.limits import MAX_RECORDING_BYTES, check_channel_count, check_file
from ssl_sleep.data.reading.tables import read_text
from ssl_sleep.data.signals.base import Lead, Recording, fingerprint

_SIGNAL = re.compile(
    r"(?P<file>[^\s/\\]+)\s+16(?:\+(?P<offset>\d+))?\s+(?P<gain>[-+.\de]+)(?:\((?P<baseline>-?\d+)\))?(?:/(?P<unit>\S+))?"
    r"\s+\d+\s+(?P<zero>-?\d+)(?:\s+-?\d+){3}\s+(?P<label>.+)"
)
_NOT_RECORDED = -32768
_SAMPLE_BYTES = 2
_DEFAULT_GAIN = 200
_DEFAULT_UNIT = "mV"


def read_header(path: Path) -> tuple[float, int, list[str]]:
    """The rate, the number of samples, and a line for each signal."""
    stripped = [line.strip() for line in read_text(path).splitlines()]
    first, *lines = [line for line in stripped if line and not line.startswith("#")]
    _, count, rate, length = first.split()[:4]
    check_channel_count(path, int(count))
    if len(lines) < int(count):
        raise InputError(f"{path} describes {len(lines)} of its {count} signals. Download it again.")
    hertz = float(rate.partition("/")[0])
    if not hertz > 0:
        raise InputError(f"{path} gives a sampling rate of {hertz:g} Hz. Download it again.")
    return hertz, int(length), lines[: int(count)]


def open_wfdb(path: Path) -> Recording:
    rate, promised, lines = read_header(path)
    signals = [match for line in lines if (match := _SIGNAL.fullmatch(line))]
    if len(signals) < len(lines) or len({signal["file"] for signal in signals}) != 1:
        raise InputError(f"{path} is not a WFDB record of 16-bit samples in one file. Convert it to EDF.")
    data = path.with_name(signals[0]["file"])
    offset = int(signals[0]["offset"] or 0)
    check_file(data, MAX_RECORDING_BYTES)
    length = (data.stat().st_size - offset) // (_SAMPLE_BYTES * len(signals))
    if length < promised:
        notice(f"{data} is truncated: it has {length:,} of its {promised:,} samples. Download it again.")
    elif length > promised + rate:
        notice(f"{data} holds {length:,} samples, though its header counts {promised:,}. All are read.")
    else:
        length = promised
    samples = np.memmap(data, "<i2", "r", offset, (length, len(signals)))

    def read(index: int, start: int, stop: int) -> np.ndarray:
        signal = signals[index]
        baseline = int(signal["baseline"] or signal["zero"])
        gain = float(signal["gain"]) or _DEFAULT_GAIN
        values = samples[start:stop, index].astype(np.float32)
        values[values == _NOT_RECORDED] = np.nan
        return (values - baseline) / gain

    leads = [
        Lead(signal["label"], rate, signal["unit"] or _DEFAULT_UNIT, partial(read, index))
        for index, signal in enumerate(signals)
    ]
    missing = (promised - length) / rate
    return Recording(
        path, leads, [(0.0, length / rate)], fingerprint(samples[:promised]), missing_seconds=missing
    )
