"""Any night in any layout comes back or is refused; and any damage ends in stages or a plain error."""

import numpy as np
import pytest

from ssl_sleep import InputError, read_hypnogram
from tests.data.builders import with_damaged_bytes, write_lines
from tests.data.hypnograms.formats import FORMATS
from tests.data.hypnograms.laying import laid
from tests.data.hypnograms.layouts import LAYOUTS, RandomNight

N_NIGHTS = 20
JUNK = [
    "",
    "-",
    "0",
    "-5",
    "1e99",
    "nan",
    "inf",
    "?",
    "W",
    "Stage",
    "Time",
    "99:99:99",
    "e:0",
    "...",
    "+",
    '"',
]
JUNK += [
    "00:00:00",
    "<",
    "#",
    "*",
    "Duration",
    "\t",
    ",,,",
    "9" * 5000,
    "s" * 5000,
    " " * 5000 + "x",
    "1:" * 2000,
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_random_night_comes_back_or_is_refused(tmp_path, layout):
    refusals = []
    for seed in range(N_NIGHTS):
        night = RandomNight(np.random.default_rng(seed))
        suffix, lines = layout(night)
        try:
            found = laid(write_lines(tmp_path / f"night{suffix}", lines), len(night.expected), night.start)
        except InputError as error:
            refusals.append(str(error))
        else:
            assert found == night.expected, f"seed {seed}"
    assert len(refusals) <= N_NIGHTS / 10, refusals


def damaged(lines, rng):
    lines = [str(line) for line in lines[: rng.integers(1, 30)]]
    for _ in range(rng.integers(1, 4)):
        row, junk = rng.integers(len(lines)), JUNK[rng.integers(len(JUNK))]
        first, last = sorted(rng.integers(len(lines[row]) + 1, size=2))
        changed = [
            [junk],
            [lines[row][:first] + junk + lines[row][last:]],
            [lines[row]] * 2,
            [lines[row], junk],
        ]
        lines[row : row + 1] = changed[rng.integers(len(changed))]
    return lines


@pytest.mark.filterwarnings("error")
def test_any_damage_ends_in_stages_or_an_error_that_was_foreseen(tmp_path):
    rng = np.random.default_rng(0)
    samples = [layout(RandomNight(rng)) for layout in LAYOUTS * 2] + [
        (".txt", lines) for lines in FORMATS.values()
    ]
    n_read = 0
    for suffix, lines in samples * (N_NIGHTS * 3 // 4):
        path = write_lines(tmp_path / f"night{suffix}", damaged(lines, rng))
        for read in (read_hypnogram, lambda path: laid(path, 20)):
            try:
                stages = read(path)
            except InputError as error:
                assert "night." in str(error) and "\n" not in str(error) and len(str(error)) < 1000
                assert suffix == ".xml" or error.__cause__ is None, path.read_text()[:600]
            else:
                n_read += 1
                assert np.isin(stages, range(-1, 5)).all()
    assert n_read > len(samples)


@pytest.mark.filterwarnings("error")
def test_damaged_binary_scorings_and_headers(tmp_path):
    def note(step, text):
        return np.array([22 << 10 | step, 63 << 10 | len(text)], "<u2").tobytes() + text.ljust(2, b"\0")

    wfdb = b"".join(
        note(0, text) + np.array([59 << 10, 0, 6000], "<u2").tobytes() for text in (b"W", b"N1", b"R")
    )
    header = b"night 1 200 18000\nnight.mat 16+24 1/uV 16 0 -9 139 0 F3-M2\n"
    files = {tmp_path / "night.arousal": wfdb + bytes(2), tmp_path / "night.hea": header}
    rng = np.random.default_rng(0)
    outcomes = set()
    for attempt in range(300):
        for path, data in files.items():
            path.write_bytes(
                with_damaged_bytes(data, rng, len(data)) if attempt and rng.random() < 0.6 else data
            )
        try:
            stages = read_hypnogram(tmp_path / "night.arousal").tolist()
        except InputError as error:
            outcomes.add("refused")
            assert "night." in str(error) and "Warning" not in str(error)
        else:
            outcomes.add("read")
            assert set(stages) <= set(range(-1, 5)) and (attempt or stages == [0, 1, 4])
    assert outcomes == {"read", "refused"}
