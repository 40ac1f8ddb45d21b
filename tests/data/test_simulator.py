import json
import shutil

import edfio
import numpy as np
import pytest
from scipy.signal import welch

from ssl_sleep.core.epochs import N1, N2, N3, REM, WAKE
from ssl_sleep.core.errors import InputError
from ssl_sleep.data.simulator import VERSION, background, simulate
from ssl_sleep.data.simulator.course import draw_course, score
from ssl_sleep.data.simulator.layouts import LAYOUTS
from ssl_sleep.data.simulator.person import draw_person

SLEEP_EDF_STAGES = {"W": WAKE, "1": N1, "2": N2, "3": N3, "4": N3, "R": REM}


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in sorted(folder.rglob("*")) if p.is_file()}


def read_cassette_night(folder, subject):
    stem = folder / f"sleep-cassette/SC4{subject:02d}1E"
    *runs, tail = edfio.read_edf(f"{stem}C-Hypnogram.edf").annotations
    assert tail.text == "Sleep stage ?"
    stages = [SLEEP_EDF_STAGES[run.text.removeprefix("Sleep stage ")] for run in runs]
    return edfio.read_edf(f"{stem}0-PSG.edf"), np.repeat(stages, [int(run.duration) // 30 for run in runs])


def scorings(layout, n, hours=None):
    """Two scorers' stages for each of ``n`` nights."""
    for seed in range(n):
        rng = np.random.default_rng(seed)
        course = draw_course(rng, draw_person(rng, LAYOUTS[layout].population), hours)
        yield np.stack([score(rng, course), score(rng, course)])


def test_sleep_edf_layout_is_complete_and_marked(tmp_path):
    simulate(tmp_path, 1, seed=7, hours=0.25, nights=2)
    assert set(contents(tmp_path)) == {"SIMULATED.json"} | {
        f"sleep-cassette/SC400{night}E{ending}.edf" for night in "12" for ending in ("0-PSG", "C-Hypnogram")
    }
    marker = json.loads((tmp_path / "SIMULATED.json").read_text())
    assert marker == {"seed": 7, "layout": "sleep-edf", "version": VERSION}
    for path in tmp_path.rglob("*.edf"):
        assert "ssl_sleep_simulated_seed_7" in edfio.read_edf(path).local_recording_identification.split()
    edf, stages = read_cassette_night(tmp_path, 0)
    assert edf.labels == ("EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal")
    assert edf.duration == 30 * len(stages) == 900


def test_isruc_layout_has_its_rate_mains_hum_and_two_scorers(tmp_path):
    simulate(tmp_path, 1, "isruc", hours=1)
    edf = edfio.read_edf(tmp_path / "subgroupIII/1/1.rec")
    assert "ssl_sleep_simulated_seed_0" in edf.local_recording_identification
    lead = edf.get_signal("C3-A2")
    _, density = welch(lead.data, lead.sampling_frequency, nperseg=200)
    assert lead.sampling_frequency == 200
    assert density[50] > 5 * density[45] > 100 * density[70]
    first, second = (np.loadtxt(tmp_path / f"subgroupIII/1/1_{scorer}.txt") for scorer in (1, 2))
    assert set(first) == {0, 1, 2, 3, 5}
    assert len(first) == len(second) == edf.duration / 30
    assert (first != second).any()


def test_a_night_depends_on_its_seed_and_not_on_the_size_of_the_cohort(tmp_path):
    simulate(tmp_path / "one", 1, hours=0.1)
    simulate(tmp_path / "two", 2, hours=0.1, nights=2)
    simulate(tmp_path / "other", 1, seed=1, hours=0.1)
    assert contents(tmp_path / "one").items() < contents(tmp_path / "two").items()
    recordings = [*(tmp_path / "two").rglob("*PSG.edf"), *(tmp_path / "other").rglob("*PSG.edf")]
    assert len({edfio.read_edf(path).signals[0].digital.tobytes() for path in recordings}) == 5


def test_stages_show_in_the_signals_where_they_are_scored(tmp_path):
    simulate(tmp_path, 4, hours=2)
    eeg, eog = [], []
    for subject in range(4):
        edf, stages = read_cassette_night(tmp_path, subject)
        for label, spectra in (("EEG Fpz-Cz", eeg), ("EOG horizontal", eog)):
            _, density = welch(edf.get_signal(label).data.reshape(-1, 3000), 100, nperseg=100)
            spectra.append([np.log(density[stages == stage]).mean(axis=0) for stage in range(5)])
    eeg, eog = np.mean(eeg, axis=0), np.mean(eog, axis=0)
    assert eeg[N3, 1] > eeg[N2, 1] + 0.5 > eeg[REM, 1] + 0.8
    assert eeg[N2, 13] > eeg[REM, 13] + 0.5
    assert eeg[WAKE, 35] > eeg[N2, 35] + 1
    assert eog[REM, 1] - eeg[REM, 1] > eog[N2, 1] - eeg[N2, 1] + 0.5


def test_synthesised_noise_has_the_density_asked_for():
    density = 100 / (1 + background.FREQUENCIES)
    noise = background.synthesise(np.random.default_rng(0), np.tile(np.float32(density), (1000, 1)))
    np.testing.assert_allclose(welch(noise, 100, nperseg=400)[1][4:-1], density[4:-1], rtol=0.2)


@pytest.mark.parametrize("hours", [0.1, 0.25, 1])
def test_short_nights_hold_all_five_stages(hours):
    for first, _ in scorings("sleep-edf", 40, hours):
        assert len(first) == round(120 * hours)
        assert set(first) == set(range(5))


def test_nights_have_the_architecture_of_sleep():
    nights = list(scorings("sleep-edf", 20))
    early, late = (
        np.bincount(np.concatenate([np.array_split(first, 2)[half] for first, _ in nights]))
        for half in (0, 1)
    )
    assert early[N3] > 1.5 * late[N3]
    assert late[REM] > 1.2 * early[REM]
    first, second = np.concatenate(nights, axis=1)
    assert 0.8 < (first == second).mean() < 0.92
    assert 0.85 < (first[1:] == first[:-1]).mean() < 0.93
    assert np.median([np.argmax(first != WAKE) for first, _ in nights]) > 60
    laboratory, _ = np.concatenate(list(scorings("isruc", 20)), axis=1)
    assert (laboratory == N3).mean() > 1.4 * (first == N3).mean()


@pytest.mark.parametrize(
    ("arguments", "flag"),
    [
        ({"subjects": 0}, "--subjects"),
        ({"subjects": 101}, "--subjects"),
        ({"layout": "shhs"}, "--layout"),
        ({"seed": -1}, "--seed"),
        ({"hours": 0}, "--hours"),
        ({"hours": float("nan")}, "--hours"),
        ({"nights": 10}, "--nights"),
        ({"layout": "isruc", "nights": 2}, "--nights"),
    ],
)
def test_bad_arguments_are_named_before_anything_is_written(tmp_path, arguments, flag):
    with pytest.raises(InputError, match=flag):
        simulate(tmp_path / "out", **{"subjects": 1} | arguments)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["notes.txt", "sleep-cassette/SC4001E0-PSG.edf"])
def test_other_files_are_never_overwritten_or_mixed_in(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("real")
    with pytest.raises(InputError, match=name):
        simulate(tmp_path, 1, hours=0.1)
    assert contents(tmp_path) == {name: b"real"}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_interrupted_simulation_can_be_run_again_but_not_with_another_seed(tmp_path, layout):
    simulate(tmp_path / "whole", 2, layout, seed=12, hours=0.1)
    broken = shutil.copytree(tmp_path / "whole", tmp_path / "broken")
    for path in (broken / "SIMULATED.json", *LAYOUTS[layout].paths(broken, 1, 0)):
        path.unlink()
    with pytest.raises(InputError, match="not part of this simulation"):
        simulate(broken, 2, layout, seed=1, hours=0.1)
    simulate(broken, 2, layout, seed=12, hours=0.1)
    assert contents(broken) == contents(tmp_path / "whole")
