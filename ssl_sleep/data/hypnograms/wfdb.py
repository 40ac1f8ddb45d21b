"""The two scoring files of the PhysioNet 2018 challenge. Both mark only where the stage changes."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, UNSCORED
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.scoring import TOLERANCE, Scoring, no_stages, off_grid, timed
from ssl_sleep.data.hypnograms.vocabulary import QUOTED_LENGTH, decode, key_of, notes_in
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.limits import check_duration
from ssl_sleep.data.signals.wfdb import read_header
from ssl_sleep.data.stage_words import is_note, stage_of

CHALLENGE_RATE = 200.0
_STEP_BITS = 10
_SKIP_CODE = 59
_TEXT_CODE = 63
_MASKS = ("wake", "nonrem1", "nonrem2", "nonrem3", "rem")


def read_wfdb_annotations(path: Path, options: ReadOptions) -> Scoring:
    header = path.with_name(f"{path.name.partition('.')[0]}.hea")
    rate = CHALLENGE_RATE
    length = 0
    if header.is_file():
        rate, length, _ = read_header(header)
    marks = _stage_marks(path, rate, options)
    stages = decode(path, [text for _, text in marks], options.stage_codes)
    onsets = np.array([sample for sample, _ in marks]) / rate
    return _changes(path, onsets, stages, length / rate)


def read_stage_masks(path: Path, options: ReadOptions) -> Scoring:
    """MATLAB 7.3, with a mask over the samples for each stage."""
    import h5py

    with h5py.File(path) as file:
        masks = [file["data/sleep_stages"][name] for name in _MASKS]
        check_duration(path, max(mask.size for mask in masks) / CHALLENGE_RATE)
        stages = np.full(masks[0].size, UNSCORED, np.int8)
        for stage, mask in enumerate(masks):
            stages[mask[()].ravel() > 0] = stage
    changes = np.flatnonzero(np.diff(stages, prepend=np.int8(UNSCORED)))
    return _changes(path, changes / CHALLENGE_RATE, stages[changes].tolist(), len(stages) / CHALLENGE_RATE)


def _stage_marks(path: Path, rate: float, options: ReadOptions) -> list[tuple[int, str]]:
    """Events begin and end with a bracket. Any other word that begins an epoch is a stage, known or not."""
    notes = notes_in(options.stage_codes)
    words = [(sample, text) for sample, text in _notes(path) if text.isalnum() or _is_stage(text)]
    origin = next((sample for sample, text in words if _is_stage(text)), None)
    marks = []
    unread = set()
    for sample, text in words:
        begins_epoch = (
            origin is None or off_grid(np.array((sample - origin) / rate), EPOCH_SECONDS) < TOLERANCE
        )
        if _is_stage(text) or (begins_epoch and not is_note(text) and key_of(text) not in notes):
            marks.append((sample, text))
        else:
            unread.add(text)
    if unread:
        notice(f"{path} has notes such as {min(unread)[:QUOTED_LENGTH]!r}, which change no stage.")
    return marks


def _is_stage(text: str) -> bool:
    return stage_of(text) is not None and text == text.strip("()")


def _changes(path: Path, onsets: np.ndarray, stages: list[int], end: float) -> Scoring:
    if not stages:
        raise no_stages(path)
    if not end > onsets[-1]:
        end = onsets[-1] + EPOCH_SECONDS
    durations = np.diff(onsets, append=end)
    return replace(timed(path, onsets, durations, stages, EPOCH_SECONDS), lasts_to_end=True)


def _notes(path: Path) -> Iterator[tuple[int, str]]:
    """Each annotation's sample and text. A 16-bit word holds a code in its top 6 bits, and a step."""
    data = path.read_bytes()
    at = 0
    sample = 0
    while at + 2 <= len(data):
        code, step = divmod(int.from_bytes(data[at : at + 2], "little"), 2**_STEP_BITS)
        at += 2
        if not code and not step:
            return
        if code == _SKIP_CODE:  # a step of 32 bits follows, with its high word first
            sample += int.from_bytes(data[at + 2 : at + 4] + data[at : at + 2], "little", signed=True)
            at += 4
        elif code == _TEXT_CODE:  # the step is the text's length, which is padded to whole words
            yield sample, data[at : at + step].decode("latin-1").strip("\0 ")
            at += step + step % 2
        elif code < _SKIP_CODE:
            sample += step
    raise InputError(f"{path} is truncated, or is not a WFDB annotation file. Download it again.")
