"""A small folder of each cohort whose files are known by their names, with its traps."""

import struct
from datetime import time

import numpy as np
import pytest
from scipy.io import savemat

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.source import Source, open_data
from tests.data.builders import (
    STAGES,
    WORDS,
    assert_sits_right,
    epoch_notes,
    heard,
    patch,
    signal,
    sizes,
    tones,
    write_channels,
    write_edf,
    write_lines,
)

SLEEP_EDF = {"EEG Fpz-Cz": 50, "EEG Pz-Oz": 20, "EOG horizontal": 80}


def by_name(nights):
    return {night.name: night for night in nights}


def test_sleep_edf_pairs_by_night_and_places_by_onset(tmp_path):
    for seed, name in enumerate(["SC4011E0", "SC4012E0", "SC4021F0"]):
        write_channels(tmp_path / f"sleep-cassette/{name}-PSG.edf", SLEEP_EDF, seed=seed)
    outlasting = [*epoch_notes(), (360, 9000, "Sleep stage ?")]
    for name in ("SC4012EH", "SC4021FM"):  # the first night's hypnogram is missing
        write_edf(tmp_path / f"sleep-cassette/{name}-Hypnogram.edf", notes=outlasting)
    holed = [0, 1, -1, 2, -1, 3, 3, 4]
    write_channels(
        tmp_path / "ST7011J0/ST7011J0-PSG.edf", SLEEP_EDF, stages=holed, onset=90, seconds=350, seed=3
    )
    runs = [(90, 30, "W"), (120, 30, "1"), (180, 30, "2"), (240, 30, "3"), (270, 30, "4"), (300, 30, "R")]
    notes = [(210, 30, "Movement time"), *((a, b, f"Sleep stage {c}") for a, b, c in runs)]
    write_edf(tmp_path / "ST7011J0/ST7011JO-Hypnogram.edf", notes=notes, start=time(9))

    nights = by_name(open_data(tmp_path))

    assert Source.of(tmp_path).cohort() == "sleep-edf"
    assert sorted(night.subject for night in nights.values()) == ["SC401", "SC401", "SC402", "ST701"]
    assert not nights["SC4011E0-PSG"].scored.any()
    assert_sits_right(nights["SC4012E0-PSG"])
    assert_sits_right(nights["ST7011J0-PSG"], holed)
    assert nights["ST7011J0-PSG"].onset == 90
    assert sizes(nights["SC4021F0-PSG"]) == [50, 80]


def nsrr_xml(runs):
    events = [
        ("", "Recording Start Time", 0, 360),
        ("Respiratory|Respiratory", "Hypopnea|Hypopnea", 41.5, 30),
    ]
    events += [("Stages|Stages", *run) for run in runs]
    row = (
        "<ScoredEvent><EventType>{}</EventType><EventConcept>{}</EventConcept>"
        "<Start>{:.1f}</Start><Duration>{:.1f}</Duration></ScoredEvent>"
    )
    body = "".join(row.format(*event) for event in events)
    return [
        f"<PSGAnnotation><EpochLength>30</EpochLength><ScoredEvents>{body}</ScoredEvents></PSGAnnotation>"
    ]


def test_shhs_joins_visits_and_reads_both_xml_forms(tmp_path):
    stages = [0, 0, 3, 3, -1, 4]
    for visit, rate, other in ((1, 125, "EEG(sec)"), (2, 128, "EEG2")):
        signals = [signal(other, tones(stages, rate, 20), rate), signal("EEG", tones(stages, rate), rate)]
        signals += [signal("EOG(L)", tones(stages, 50, 80), 50), signal("SaO2", np.ones(180), 1, "%")]
        patch(write_edf(tmp_path / f"edfs/shhs{visit}/shhs{visit}-205238.edf", signals), 168, b"00.00.00")
    runs = [("Wake|0", 0, 60), ("Stage 3 sleep|3", 60, 30), ("Stage 4 sleep|4", 90, 30)]
    runs += [("Unscored|9", 120, 30), ("REM sleep|5", 150, 30)]
    write_lines(tmp_path / "annotations-events-nsrr/shhs1/shhs1-205238-nsrr.xml", nsrr_xml(runs))
    listed = "".join(f"<SleepStage>{code}</SleepStage>" for code in "003495")
    profusion = f"<CMPStudyConfig><SleepStages>{listed}</SleepStages></CMPStudyConfig>"
    write_lines(tmp_path / "annotations-events-profusion/shhs2/shhs2-205238-profusion.xml", [profusion])

    first, second = open_data(tmp_path)

    assert (first.cohort, first.person) == ("shhs", second.person)
    for night in (first, second):
        assert_sits_right(night, stages)
        assert (sizes(night), heard(night, 1)) == ([50, 80], stages)
    assert [sizes(night) for night in open_data(tmp_path, eeg=["C3-M2", "C4-A1"], eog="none")] == [
        [20, 50]
    ] * 2


def test_mesa_has_its_own_aliases_and_millivolts(tmp_path):
    channels = {"EEG1": 10, "EEG2": 20, "EEG3": 50, "EOG-L": 80}
    signals = [signal(name, tones([0, 2], 256, size), 256, "mV", 1e-3) for name, size in channels.items()]
    write_edf(tmp_path / "edfs/mesa-sleep-0001.edf", signals)
    write_lines(
        tmp_path / "nsrr/mesa-sleep-0001-nsrr.xml", nsrr_xml([("Wake|0", 0, 30), ("Stage 2 sleep|2", 30, 30)])
    )
    (night,) = open_data(tmp_path)
    assert (night.cohort, night.subject, sizes(night)) == ("mesa", "0001", [50, 80])
    assert_sits_right(night, [0, 2])
    assert sizes(open_data(tmp_path, eeg="Cz-Oz")[0]) == [20, 80]
    with pytest.raises(InputError, match="EEG1, EEG2, EEG3"):
        open_data(tmp_path, eeg="C3-A2")


@pytest.mark.parametrize(("subset", "epoch", "as_text"), [(3, 30, False), (2, 20, False), (3, 30, True)])
def test_mass_cuts_each_epoch_at_its_own_onset(tmp_path, subset, epoch, as_text):
    # The drift is exaggerated, so that a few minutes show what a night would.
    stages, record, onset, name = [*STAGES, -1, *STAGES * 2], 2.004, 7.3, f"01-0{subset}-0001"
    rate, length = 512 / record, epoch * record / 2
    seconds = record * (len(stages) * epoch // 2 + 6)
    channels = {"EEG C4-CLE": 50, "EEG C3-CLE": 45, "EEG A2-CLE": 15, "EOG Left Horiz": 80}
    signals = [
        signal(k, tones(stages, rate, size, onset, length, seconds), rate) for k, size in channels.items()
    ]
    write_edf(tmp_path / f"SS/{name} PSG.edf", signals, record=record)
    write_channels(tmp_path / f"SS/{name} Spindles_E1.edf", {"EEG C3-CLE": 5})
    notes = [
        *epoch_notes(stages, onset, length),
        (55.5, 3.0, '<Event channel="EEG C3" name="MicroArousal"/>'),
    ]
    if as_text:
        write_lines(tmp_path / f"SS/{name}_saf.txt", [f"+{a:.4f}\x15{b:.4f}\x14{c}\x14" for a, b, c in notes])
    else:
        write_edf(tmp_path / f"annotations/{name} Base.edf", notes=notes)

    (night,) = open_data(tmp_path)

    assert (night.cohort, night.epoch_seconds, night.onset) == ("mass", epoch, pytest.approx(onset))
    assert_sits_right(night, stages)
    assert sizes(open_data(tmp_path, eeg="C3-A2")[0]) == [30, 80]


def test_physionet_2018_runs_its_last_stage_to_the_end(tmp_path):
    stages, folder = [0, 0, 1, 2, 2, 2, 4, 4, 4], tmp_path / "training/tr03-0005"
    labels = {"F3-M2": 20, "C3-M2": 50, "E1-M2": 80}
    counts = np.stack([4 * tones(stages, 200, size, onset=60, seconds=345) for size in labels.values()])
    signals = [f"tr03-0005.mat 16+24 4/uV 16 0 -9 139 0 {label}" for label in labels]
    write_lines(folder / "tr03-0005.hea", [f"tr03-0005 3 200 {counts.shape[1]}", *signals])
    savemat(folder / "tr03-0005.mat", {"val": np.rint(counts).astype(np.int16)}, format="4")
    (folder / "tr03-0005-arousal.mat").write_bytes(b"never opened")
    data, now = b"", 0
    for second, text in [
        (60, "W"),
        (120, "N1"),
        (131, "(arousal_rera"),
        (140, "arousal_rera)"),
        (150, "N2"),
        (240, "R"),
    ]:
        words = struct.pack(
            "<5H", 59 << 10, *divmod(200 * (second - now), 2**16), 22 << 10, 63 << 10 | len(text)
        )
        data, now = data + words + text.encode() + bytes(len(text) % 2), second
    (folder / "tr03-0005.arousal").write_bytes(data + bytes(2))

    (night,) = open_data(tmp_path)

    assert (night.cohort, night.name, sizes(night)) == ("physionet-2018", "tr03-0005", [50, 80])
    assert_sits_right(night, [-1, -1, *stages])


def test_hmc_skips_its_lights_and_scoring_files(tmp_path):
    channels = {"EEG F4-M1": 20, "EEG C4-M1": 50, "EOG E1-M2": 80}
    for seed in (1, 2):
        write_channels(tmp_path / f"recordings/SN00{seed}.edf", channels, 256, seed=seed)
    notes = sorted([*epoch_notes(words=WORDS), (33.4, 0, "Lights off@@EEG F4-A1"), (330, 0, "Lights on")])
    write_edf(tmp_path / "recordings/SN001_sleepscoring.edf", notes=notes)
    header = "Date, Time, Recording onset, Duration, Annotation, Linked channel"
    rows = [f"01.01.01, 23.{int(a // 60):02}.{int(a % 60):02}, {a:g}, {b:g}, {c}, " for a, b, c in notes]
    write_lines(tmp_path / "recordings/SN002_sleepscoring.txt", [header, *rows])
    nights = open_data(tmp_path)
    assert [(n.cohort, n.subject, sizes(n)) for n in nights] == [
        ("hmc", f"SN00{i}", [50, 80]) for i in (1, 2)
    ]
    for night in nights:
        assert_sits_right(night)


@pytest.mark.parametrize("name", ["shhs", "mesa", "mass", "isruc-3", "hmc", "physionet-2018"])
def test_a_cohort_that_cannot_be_downloaded_says_where_it_is(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"https://|on request"):
        open_data(name)
