"""EDF, EDF+ and BDF.

Read here because neither MNE nor edfio keeps the gaps of EDF+D, and because a night needs only part of a
few channels. The patient field is never decoded.
"""

import math
import re
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.reading.limits import check_channel_count
from ssl_sleep.data.signals.base import (
    FINGERPRINT_BLOCK,
    NO_DATE,
    Annotation,
    Lead,
    Recording,
    digest_of,
    spread_over,
)

_HEADER_BYTES = 256  # of the file's own header, and again for each signal
_VERSION = slice(0, 8)
RECORDING_FIELD = slice(88, 168)
_DATE = slice(168, 176)
_TIME = slice(176, 184)
_VARIANT = slice(192, 197)
_N_RECORDS = slice(236, 244)
_RECORD_SECONDS = slice(244, 252)
_N_SIGNALS = slice(252, 256)
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_low": 8,
    "physical_high": 8,
    "digital_low": 8,
    "digital_high": 8,
    "prefilter": 80,
    "samples_per_record": 8,
    "reserved": 32,
}
"""The width of each. A field is given for all signals before the next begins."""
_RANGE_FIELDS = ("physical_low", "physical_high", "digital_low", "digital_high")
_BDF_VERSION = b"\xffBIOSEMI"
_WITH_GAPS = (b"EDF+D", b"BDF+D")

SIMULATION_TOKEN = "ssl_sleep_simulated_seed_"
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# EDF+'s time-stamped annotation list: an onset, perhaps a duration, and texts.
_TAL = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\x00\n]*)")
_MOST_SECONDS = 1e15
_BUFFER_BYTES = 2**18
_STAMP_SLACK_SECONDS = 0.005
_FINGERPRINT_RECORDS = 32


class _Signal(NamedTuple):
    label: str
    unit: str
    ranges: list[bytes]
    columns: slice
    """Its bytes in a record."""

    @property
    def width(self) -> int:
        return self.columns.stop - self.columns.start


class _Records(NamedTuple):
    path: Path
    offset: int
    size: int
    total: int
    sample_bytes: int

    def read(self, first: int, last: int, columns: slice) -> np.ndarray:
        """Some bytes of records ``first`` to ``last``, through a buffer that fits the processor's cache."""
        part = np.empty((last - first, columns.stop - columns.start), np.uint8)
        n_buffered = max(1, min(len(part), _BUFFER_BYTES // self.size))
        buffer = np.empty((n_buffered, self.size), np.uint8)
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
    promised = int(_number(header[_N_RECORDS]))
    seconds = _number(header[_RECORD_SECONDS])
    records = _whole_records(path, header, signals, promised)
    counted = promised if promised > 0 else records.total
    notes = [signal for signal in signals if signal.label in _ANNOTATION_LABELS]
    recorded = [signal for signal in signals if signal not in notes and signal.width]
    if recorded and not seconds > 0:
        raise InputError(f"{path} is damaged: its records last {seconds:g} s. Export it again.")

    stamps = np.zeros(1)
    if notes:
        has_gaps = bool(recorded) and header[_VARIANT] in _WITH_GAPS
        stamps = _time_stamps(records, notes[0], records.total if has_gaps else 1)
    origin = stamps[0]
    segments = [(0.0, records.total * seconds)]
    if len(stamps) > 1:
        segments = _segments(path, stamps - origin, seconds)
    return Recording(
        path,
        leads=[_lead(records, signal, seconds) for signal in recorded],
        segments=segments,
        fingerprint=_fingerprint(records._replace(total=min(counted, records.total)), recorded),
        annotations=partial(_annotations, records, notes, origin),
        start=_start(header, origin),
        missing_seconds=(counted - records.total) * seconds,
        simulation_seed=_simulation_seed(header),
    )


def span_of_edf(path: Path) -> tuple[datetime | None, float]:
    """Its start and its seconds, from the header alone unless it has gaps."""
    header, signals = _read_header(path)
    if header[_VARIANT] in _WITH_GAPS or _n_whole(path, signals) != int(_number(header[_N_RECORDS])):
        recording = open_edf(path)
        return recording.start, recording.seconds
    return _start(header, 0), _n_whole(path, signals) * _number(header[_RECORD_SECONDS])


def holds_only_annotations(path: Path) -> bool:
    try:
        _, signals = _read_header(path)
    except (OSError, ValueError, OverflowError):
        return False
    return all(signal.label in _ANNOTATION_LABELS for signal in signals)


def parse_annotations(data: bytes, origin: float = 0.0) -> list[Annotation]:
    annotations = []
    for onset, duration, texts in _TAL.findall(data):
        for text in texts.split(b"\x14"):
            if text.strip():
                annotations.append(Annotation(_seconds(onset) - origin, _seconds(duration), _text(text)))
    return annotations


def _read_header(path: Path) -> tuple[bytes, list[_Signal]]:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if len(header) < _HEADER_BYTES or header[_VERSION].strip(b" \0") not in (b"0", _BDF_VERSION):
            raise InputError(f"{path} is not an EDF or BDF file. Copy, download or export it again.")
        count = int(_number(header[_N_SIGNALS]))
        check_channel_count(path, count)
        fields = {name: [file.read(width) for _ in range(count)] for name, width in _SIGNAL_FIELDS.items()}
        if count < 1 or file.tell() < _HEADER_BYTES * (count + 1):
            raise InputError(f"{path} is damaged: its header is incomplete. Copy or download it again.")
    widths = [int(_number(field)) * _sample_bytes(header) for field in fields["samples_per_record"]]
    if min(widths) < 0 or not sum(widths):
        raise InputError(f"{path} is damaged: its header gives no record size. Export it again.")
    signals = []
    start = 0
    for index, width in enumerate(widths):
        label = _text(fields["label"][index])
        unit = _text(fields["unit"][index])
        ranges = [fields[name][index] for name in _RANGE_FIELDS]
        signals.append(_Signal(label, unit, ranges, slice(start, start + width)))
        start += width
    return header, signals


def _n_whole(path: Path, signals: list[_Signal]) -> int:
    return (path.stat().st_size - _HEADER_BYTES * (len(signals) + 1)) // signals[-1].columns.stop


def _whole_records(path: Path, header: bytes, signals: list[_Signal], promised: int) -> _Records:
    """Those that the file holds, whatever number its header has ``promised``."""
    total = _n_whole(path, signals)
    if total < 1:
        raise InputError(f"{path} ends before its first data record. Copy or download it again.")
    offset = _HEADER_BYTES * (len(signals) + 1)
    records = _Records(path, offset, signals[-1].columns.stop, total, _sample_bytes(header))
    remedy = "The whole ones are read; if you can, copy or download it again."
    if promised < 1:
        notice(f"{path} gives no count of its records. {remedy}")
    elif promised > total:
        notice(f"{path} is truncated: it has {total:,} of its {promised:,} records. {remedy}")
    elif promised < total and _is_data(records, promised, signals):
        notice(f"{path} holds {total:,} records, though its header counts {promised:,}. All are read.")
    elif promised < total:
        notice(
            f"{path} has more bytes after its {promised:,} records. They are no records, and are not read."
        )
        return records._replace(total=promised)
    return records


def _is_data(records: _Records, position: int, signals: list[_Signal]) -> bool:
    """Padding is one byte over and over, and has no time stamp."""
    (record,) = records.read(position, position + 1, slice(0, records.size))
    notes = [signal for signal in signals if signal.label in _ANNOTATION_LABELS]
    return bool(_TAL.match(record[notes[0].columns].tobytes())) if notes else bool(np.ptp(record))


def _lead(records: _Records, signal: _Signal, record_seconds: float) -> Lead:
    rate = signal.width / records.sample_bytes / record_seconds
    return Lead(signal.label, rate, signal.unit, partial(_samples, records, signal))


def _samples(records: _Records, signal: _Signal, start: int, stop: int) -> np.ndarray:
    low, high, digital_low, digital_high = map(_number, signal.ranges)
    if low == high or digital_low == digital_high:
        raise InputError(
            f"{records.path}: channel {signal.label!r} has a range of zero, so its values mean nothing. "
            "Choose another with --eeg or --eog."
        )
    per_record = signal.width // records.sample_bytes
    first, skipped = divmod(start, per_record)
    last = min(records.total, math.ceil(stop / per_record))
    data = records.read(first, last, signal.columns)
    if records.sample_bytes == 2:
        digital = data.view("<i2").ravel()
    else:  # 24 bits, put in the top of 32 so that the shift keeps their sign
        digital = np.pad(data.reshape(-1, 3), ((0, 0), (1, 0))).view("<i4").ravel() >> 8
    gain = (high - low) / (digital_high - digital_low)
    values = np.multiply(digital[skipped : skipped + stop - start], gain, dtype=np.float32)
    values += low - digital_low * gain
    return values


def _annotations(records: _Records, notes: list[_Signal], origin: float) -> list[Annotation]:
    # A zero after each record ends a text that fills it.
    parts = (np.pad(records.read(0, records.total, note.columns), ((0, 0), (0, 1))) for note in notes)
    return parse_annotations(b"".join(part.tobytes() for part in parts), origin)


def _time_stamps(records: _Records, note: _Signal, count: int) -> np.ndarray:
    """The seconds at which each of the first ``count`` records starts."""
    stamps = []
    for record in records.read(0, count, note.columns):
        first = _TAL.match(record.tobytes())
        if count > 1 and not first:
            raise InputError(f"{records.path} is EDF+D, and a record lacks its time stamp. Export it again.")
        # A first entry with text is an annotation in a file that keeps no time.
        if first and (count > 1 or first[3].startswith(b"\x14")):
            stamps.append(float(first[1]))
        else:
            stamps.append(0.0)
    return np.array(stamps)


def _segments(path: Path, stamps: np.ndarray, seconds: float) -> list[tuple[float, float]]:
    pauses = np.diff(stamps) - seconds
    tolerance = min(_STAMP_SLACK_SECONDS, seconds / 2)
    if (pauses < -tolerance).any():
        raise InputError(f"{path} is damaged: its records overlap in time. Export it again.")
    firsts = np.append(0, np.flatnonzero(pauses > tolerance) + 1)
    lengths = np.diff(firsts, append=len(stamps)) * seconds
    return list(zip(stamps[firsts].tolist(), lengths.tolist(), strict=True))


def _fingerprint(records: _Records, recorded: list[_Signal]) -> str:
    """Of the samples alone, so that it survives anonymising the header and editing the annotations."""
    if not recorded:
        return digest_of([])
    blocks = []
    for position in np.unique(spread_over(records.total - 1, _FINGERPRINT_RECORDS)).tolist():
        (record,) = records.read(position, position + 1, slice(0, records.size))
        blocks += [record[signal.columns][:FINGERPRINT_BLOCK] for signal in recorded]
    return digest_of(blocks)


def _start(header: bytes, offset: float) -> datetime | None:
    """With EDF's placeholder date where only the time is valid."""
    try:
        hour, minute, second = map(int, re.findall(rb"\d+", header[_TIME]))
        start = NO_DATE.replace(hour=hour, minute=minute, second=second)
    except ValueError:
        return None
    try:
        day, month, year = map(int, re.findall(rb"\d+", header[_DATE]))
        century = 1900 if year >= 85 else 2000  # EDF's years have two digits, from 1985
        start = start.replace(century + year, month, day)
    except ValueError:
        pass
    return start + timedelta(seconds=offset)


def _simulation_seed(header: bytes) -> int | None:
    match = re.search(SIMULATION_TOKEN.encode() + rb"(\d+)", header[RECORDING_FIELD])
    return int(match[1]) if match else None


def _sample_bytes(header: bytes) -> int:
    return 3 if header.startswith(_BDF_VERSION) else 2


def _number(field: bytes) -> float:
    return float(field.strip(b" \0").replace(b",", b"."))


def _seconds(digits: bytes) -> float:
    """Finite, however many digits there are."""
    return max(-_MOST_SECONDS, min(float(digits or 0), _MOST_SECONDS))


def _text(field: bytes) -> str:
    try:
        text = field.decode()
    except UnicodeDecodeError:
        text = field.decode("latin-1")
    return re.sub(r"[\x00-\x1f]", " ", text).strip()
