"""EDF, EDF+ and BDF.

Read here because neither MNE nor edfio keeps the gaps of EDF+D, and because a night needs only part of a
few channels. The patient field is never decoded.
"""

import re
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.reading.limits import check_channel_count
from ssl_sleep.data.signals.base import Annotation, Lead, Recording, digest_of

_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_TAL = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\x00\n]*)")
_BUFFER_BYTES = 2**18


class _Signal(NamedTuple):
    label: str
    unit: str
    ranges: list[bytes]
    columns: slice
    """Its bytes in a record."""


class _Records(NamedTuple):
    path: Path
    offset: int
    size: int
    total: int
    sample_bytes: int

    def read(self, first: int, last: int, columns: slice) -> np.ndarray:
        """Some bytes of records ``first`` to ``last``, through a buffer that fits the processor's cache."""
        part = np.empty((last - first, columns.stop - columns.start), np.uint8)
        buffer = np.empty((max(1, min(len(part), _BUFFER_BYTES // self.size)), self.size), np.uint8)
        with self.path.open("rb") as file:
            file.seek(self.offset + first * self.size)
            for at in range(0, len(part), len(buffer)):
                block = buffer[: len(part) - at]
                if file.readinto(block.data) < block.size:
                    raise InputError(f"{self.path} changed while it was being read. Run again.")
                part[at : at + len(block)] = block[:, columns]
        return part


def open_edf(path: Path) -> Recording:
    header, signals = _read_header(path)
    size, offset = signals[-1].columns.stop, 256 * (len(signals) + 1)
    promised, seconds = int(_number(header[236:244])), _number(header[244:252])
    present = (path.stat().st_size - offset) // size
    if present < 1:
        raise InputError(f"{path} ends before its first data record. Copy or download it again.")
    if promised < 1 or promised > present:
        cause = (
            f"is truncated: it has {present:,} of its {promised:,}"
            if promised > 0
            else "gives no count of its"
        )
        notice(f"{path} {cause} records. The whole ones are read; if you can, copy or download it again.")
    count = promised if 0 < promised < present else present
    records = _Records(path, offset, size, count, _sample_bytes(header))
    notes = [signal for signal in signals if signal.label in _ANNOTATION_LABELS]
    recorded = [signal for signal in signals if signal not in notes and _width(signal)]
    if recorded and not seconds > 0:
        raise InputError(f"{path} is damaged: its records last {seconds:g} s. Export it again.")
    broken = bool(recorded) and header[192:197] in (b"EDF+D", b"BDF+D")
    stamps = _time_stamps(records, notes[0], count if broken else 1) if notes else np.zeros(1)
    seed = re.search(rb"ssl_sleep_simulated_seed_(\d+)", header[88:168])
    return Recording(
        path,
        [
            Lead(s.label, _width(s) / records.sample_bytes / seconds, s.unit, partial(_samples, records, s))
            for s in recorded
        ],
        _segments(path, stamps - stamps[0], seconds) if len(stamps) > 1 else [(0.0, count * seconds)],
        _fingerprint(records, recorded),
        partial(_annotations, records, notes, stamps[0]),
        _start(header, stamps[0]),
        max(0, promised - present) * seconds,
        int(seed[1]) if seed else None,
    )


def holds_only_annotations(path: Path) -> bool:
    try:
        return all(signal.label in _ANNOTATION_LABELS for signal in _read_header(path)[1])
    except (OSError, ValueError, OverflowError):
        return False


def parse_annotations(data: bytes, origin: float = 0.0) -> list[Annotation]:
    return [
        Annotation(float(onset) - origin, float(duration or 0), _text(text))
        for onset, duration, texts in _TAL.findall(data)
        for text in texts.split(b"\x14")
        if text.strip()
    ]


def _read_header(path: Path) -> tuple[bytes, list[_Signal]]:
    with path.open("rb") as file:
        header = file.read(256)
        if len(header) < 256 or header[:8].strip(b" \0") not in (b"0", b"\xffBIOSEMI"):
            raise InputError(f"{path} is not an EDF or BDF file. Copy, download or export it again.")
        count = int(_number(header[252:256]))
        check_channel_count(path, count)
        fields = [[file.read(width) for _ in range(count)] for width in _FIELD_WIDTHS]
    if count < 1 or len(fields[-1][-1]) < _FIELD_WIDTHS[-1]:
        raise InputError(f"{path} is damaged: its header is incomplete. Copy or download it again.")
    widths = [int(_number(field)) * _sample_bytes(header) for field in fields[8]]
    if min(widths) < 0 or not sum(widths):
        raise InputError(f"{path} is damaged: its header gives no record size. Export it again.")
    ends = np.cumsum(widths).tolist()
    return header, [
        _Signal(
            _text(fields[0][i]), _text(fields[2][i]), [f[i] for f in fields[3:7]], slice(end - width, end)
        )
        for i, (end, width) in enumerate(zip(ends, widths, strict=True))
    ]


def _samples(records: _Records, signal: _Signal, start: int, stop: int) -> np.ndarray:
    low, high, digital_low, digital_high = map(_number, signal.ranges)
    if low == high or digital_low == digital_high:
        raise InputError(
            f"{records.path}: channel {signal.label!r} has a range of zero, so its values mean nothing. "
            "Choose another with --eeg or --eog."
        )
    per_record = _width(signal) // records.sample_bytes
    first = start // per_record
    data = records.read(first, min(records.total, -(-stop // per_record)), signal.columns)
    if records.sample_bytes == 2:
        digital = data.view("<i2").ravel()
    else:
        digital = np.pad(data.reshape(-1, 3), ((0, 0), (1, 0))).view("<i4").ravel() >> 8
    gain = (high - low) / (digital_high - digital_low)
    values = np.multiply(
        digital[start - first * per_record : stop - first * per_record], gain, dtype=np.float32
    )
    values += low - digital_low * gain
    return values


def _annotations(records: _Records, notes: list[_Signal], origin: float) -> list[Annotation]:
    parts = (np.pad(records.read(0, records.total, note.columns), ((0, 0), (0, 1))) for note in notes)
    return parse_annotations(b"".join(part.tobytes() for part in parts), origin)


def _time_stamps(records: _Records, note: _Signal, count: int) -> np.ndarray:
    stamps = [_TAL.match(row.tobytes()) for row in records.read(0, count, note.columns)]
    if count > 1 and not all(stamps):
        raise InputError(f"{records.path} is EDF+D, and a record lacks its time stamp. Export it again.")
    # A first entry with text is an annotation in a file that keeps no time.
    return np.array([float(s[1]) if s and (count > 1 or s[3][:1] == b"\x14") else 0.0 for s in stamps])


def _segments(path: Path, stamps: np.ndarray, seconds: float) -> list[tuple[float, float]]:
    pauses = np.diff(stamps) - seconds
    tolerance = min(0.005, seconds / 2)
    if (pauses < -tolerance).any():
        raise InputError(f"{path} is damaged: its records overlap in time. Export it again.")
    firsts = np.append(0, np.flatnonzero(pauses > tolerance) + 1)
    return list(
        zip(stamps[firsts].tolist(), (np.diff(firsts, append=len(stamps)) * seconds).tolist(), strict=True)
    )


def _fingerprint(records: _Records, recorded: list[_Signal]) -> str:
    """Of the samples alone, so that it survives anonymising the header and editing the annotations."""
    picked = np.unique(np.linspace(0, records.total - 1, 32).astype(int)).tolist()
    rows = [records.read(at, at + 1, slice(0, records.size))[0] for at in picked] if recorded else []
    return digest_of(row[signal.columns][:4096] for row in rows for signal in recorded)


def _start(header: bytes, offset: float) -> datetime | None:
    """With EDF's placeholder date where only the time is valid."""
    try:
        hour, minute, second = map(int, re.findall(rb"\d+", header[176:184]))
        start = datetime(1985, 1, 1, hour, minute, second)
    except ValueError:
        return None
    try:
        day, month, year = map(int, re.findall(rb"\d+", header[168:176]))
        start = start.replace(year + (1900 if year >= 85 else 2000), month, day)
    except ValueError:
        pass
    return start + timedelta(seconds=offset)


def _sample_bytes(header: bytes) -> int:
    return 3 if header[0] == 0xFF else 2


def _width(signal: _Signal) -> int:
    return signal.columns.stop - signal.columns.start


def _number(field: bytes) -> float:
    return float(field.strip(b" \0").replace(b",", b"."))


def _text(field: bytes) -> str:
    try:
        text = field.decode()
    except UnicodeDecodeError:
        text = field.decode("latin-1")
    return re.sub(r"[\x00-\x1f]", " ", text).strip()
