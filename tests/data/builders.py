"""Recordings whose signal says which stage it is, so that a test can hear whether labels sit right."""

from datetime import UTC, datetime, time

import numpy as np
from edfio import Edf, EdfAnnotation, EdfSignal

STAGES = [0, 0, 1, 2, 2, 3, 3, 2, 4, 4, 1, 0]
WORDS = ["W", "N1", "N2", "N3", "R", "?"]
TEN_PM = time(22)
EVENING = datetime(2024, 3, 1, 22, tzinfo=UTC)


def tones(stages=STAGES, rate=100, size=50.0, onset=0.0, epoch=30.0, seconds=None, seed=0):
    """In µV: 2, 5, 8, 11 or 14 Hz for W to REM, and 17 Hz wherever nothing is scored."""
    times = np.arange(round((seconds or onset + epoch * len(stages)) * rate)) / rate
    index = np.floor((times - onset) / epoch).astype(int)
    stage = np.append(stages, -1)[np.where((index >= 0) & (index < len(stages)), index, -1)] % 6
    noise = np.random.default_rng(seed).normal(0, 0.01, len(times))
    return size * (np.sin(2 * np.pi * (2 + 3 * stage) * times) + noise)


def heard(night, channel=0):
    """The stage that both the first and the last second of each epoch sound like; 9 if they differ."""
    margin = round(50 * (30 - night.epoch_seconds))
    signals = night.signals[:, channel, margin : 3000 - margin]
    first, last = (np.abs(np.fft.rfft(x))[:, 2:18:3].argmax(1) for x in (signals[:, :100], signals[:, -100:]))
    return np.where(first != last, 9, np.where(first == 5, -1, first)).tolist()


def sizes(night):
    """Each channel's amplitude in µV."""
    return np.rint(np.median(night.signals.std(axis=-1), axis=0) * np.sqrt(2)).tolist()


def assert_sits_right(night, stages=STAGES):
    assert night.stages.tolist() == list(stages)
    assert heard(night) == list(stages)


def signal(label, values, rate=100, unit="uV", per_microvolt=1.0):
    limit = 400 * per_microvolt
    return EdfSignal(
        values * per_microvolt, rate, label=label, physical_dimension=unit, physical_range=(-limit, limit)
    )


def write_edf(path, signals=(), notes=None, start=TEN_PM, record=None, **header):
    path.parent.mkdir(parents=True, exist_ok=True)
    annotations = notes and [EdfAnnotation(*note) for note in notes]
    Edf(signals, annotations=annotations, starttime=start, data_record_duration=record, **header).write(path)
    return path


def write_channels(path, channels, rate=100, stages=STAGES, seed=0, **timing):
    """``channels`` gives each label's amplitude."""
    signals = [
        signal(k, tones(stages, rate, size, seed=seed, **timing), rate) for k, size in channels.items()
    ]
    return write_edf(path, signals)


def write_night(folder, name="night", seed=0, stages=STAGES):
    """A lab's EDF file and its text hypnogram."""
    path = write_channels(
        folder / f"{name}.edf", {"EEG C4-M1": 50, "EOG E1-M2": 80}, stages=stages, seed=seed
    )
    write_lines(path.with_suffix(".txt"), [WORDS[stage] for stage in stages])
    return path


def write_lines(path, lines, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(f"{line}\n" for line in lines).encode(encoding))
    return path


def epoch_notes(stages=STAGES, onset=0.0, epoch=30.0, words="W123R?"):
    return [(onset + epoch * i, epoch, f"Sleep stage {words[stage]}") for i, stage in enumerate(stages)]


def patch(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def scored_raw(start=EVENING, stages=STAGES, n_channels=1):
    import mne

    labels = ["C4-M1", "C3-M2", "F4-M1", "O2-M1"][:n_channels]
    volts = 1e-6 * np.tile(tones(stages), (n_channels, 1))
    raw = mne.io.RawArray(volts, mne.create_info(labels, 100, "eeg"), verbose="error").set_meas_date(start)
    return raw.set_annotations(
        mne.Annotations(30 * np.arange(len(stages)), 30, [WORDS[each] for each in stages])
    )


def with_damaged_bytes(data, rng, reach):
    data = bytearray(data[: rng.integers(len(data))] if rng.random() < 0.2 else data)
    for at in rng.integers(reach, size=rng.integers(1, 8)):
        data[at : at + 1] = rng.choice([b"", b"-", b"9", b"0", b" ", b"e", b".", b"\0", b"\n", rng.bytes(1)])
    return bytes(data)
