"""A random night, written in a random layout, clock and language, with stray notes."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from tests.data.hypnograms.laying import bouts_of

LANGUAGES = [
    ["W", "N1", "N2", "N3", "R"],
    ["Wake", "NREM 1", "NREM 2", "NREM 3", "REM sleep"],
    ["Sleep stage W", "Sleep stage 1", "Sleep stage 2", "Sleep stage 3", "Sleep stage R"],
    ["Éveil", "Stade 1", "Stade 2", "Sommeil lent profond", "Sommeil paradoxal"],
    ["Wach", "Stadium I", "Stadium II", "Tiefschlaf", "REM-Schlaf"],
    ["Veglia", "Stadio 1", "Stadio 2", "Stadio 3", "Sonno REM"],
    ["Vigilia", "Fase I", "Etapa 2", "Estadio III", "Sueño REM"],
    ["Waak", "Slaapstadium 1", "Stadium 2", "Diepe slaap", "REM-slaap"],
    ["Vigília", "Estágio 1", "Estágio N2", "Fase 3", "Sono REM"],
]
NOTES = ["Awake", "REM", "Movement", "Artefact", "Lights off", "Arousal", "Went to the door", "Snore", "2"]
ONSETS = ["onset", "Start (s)", "init_sec", "Time from start (s)", "Inicio", "stage_start", "Beginn [s]"]
DURATIONS = ["duration", "Dauer (s)", "Len (sec)", "Epoch length", "Duração", "stage_duration"]
CLOCKS = ["%H:%M:%S", "%I:%M:%S %p", "%d.%m.%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%Y-%m-%dT%H:%M:%S%z"]
# An ordinary night, and those on which summer time begins and ends.
EVENINGS = [datetime(2024, 3, 1, 19), datetime(2024, 3, 30, 19), datetime(2024, 10, 26, 19)]
SUMMER = (datetime(2024, 3, 31, 1, tzinfo=UTC), datetime(2024, 10, 27, 1, tzinfo=UTC))


def in_amsterdam(moment):
    return moment.astimezone(timezone(timedelta(hours=2 if SUMMER[0] <= moment < SUMMER[1] else 1)))


@dataclass
class RandomNight:
    rng: np.random.Generator

    def __post_init__(self):
        rng = self.rng
        order = np.cumsum(rng.integers(1, 5, rng.integers(20, 40))) % 5
        self.stages = np.repeat(order, rng.integers(1, 25, len(order)))
        self.late = int(rng.choice([0, 0, 1, 7, 40]))
        self.words = self.pick(LANGUAGES)
        self.separator = self.pick(",;\t")
        self.clock = self.pick(CLOCKS)
        moment = self.pick(EVENINGS) + timedelta(seconds=int(rng.integers(4 * 3600, 6 * 3600)))
        self.begins = moment.replace(tzinfo=UTC) - timedelta(seconds=30 * self.late + 1800)

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    @property
    def start(self):
        return in_amsterdam(self.begins).replace(tzinfo=None)

    @property
    def expected(self):
        return [-1] * self.late + self.stages.tolist()

    def epochs(self):
        return [(30 * (self.late + index), 30, self.words[stage]) for index, stage in enumerate(self.stages)]

    def bouts(self):
        return [
            (30 * (self.late + first), 30 * n, self.words[stage]) for first, n, stage in bouts_of(self.stages)
        ]

    def entries(self):
        return self.pick([self.epochs, self.bouts])()

    def with_notes(self, entries):
        """Each lies inside an epoch, and is a mark or short."""
        notes = []
        for epoch in self.rng.choice(len(self.stages), 5, replace=False):
            onset = 30 * (self.late + int(epoch)) + int(self.pick([3, 7, 13, 16, 24]))
            notes.append((onset, self.pick([0, 0, 2, 4]), self.pick(NOTES)))
        return sorted(entries + notes)

    def at(self, seconds, form=None):
        return in_amsterdam(self.begins + timedelta(seconds=seconds)).strftime(form or self.clock)

    def table(self, header, rows):
        title = ["Sleep study export", ""] if header and self.rng.random() < 0.3 else []
        return title + [self.separator.join(map(str, row)) for row in ([header] if header else []) + rows]


def elapsed(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def a_list(night):
    night.late = 0
    return ".txt", [word for _, _, word in night.epochs()]


def numbered(night):
    night.separator = night.pick([night.separator, " "])
    return ".txt", night.table(
        ["Epoch", "Stage"], [(onset // 30 + 1, word) for onset, _, word in night.epochs()]
    )


def numbered_bouts(night):
    rows = [(onset // 30 + 1, (onset + length) // 30, word) for onset, length, word in night.bouts()]
    return ".csv", night.table(["Start epoch", "End epoch", "Stage"], rows)


def onsets_and_durations(night):
    header = [night.pick(ONSETS), night.pick(DURATIONS), night.pick(["event", "stage", "Annotation"])]
    return ".csv", night.table(header, night.with_notes(night.entries()))


def other_units(night):
    unit, scale = night.pick([("ms", 1000), ("min", 1 / 60), ("msec", 1000)])
    rows = [(onset * scale, elapsed(length), word) for onset, length, word in night.entries()]
    return ".csv", night.table([f"Start [{unit}]", "Duration", "Stage"], rows)


def starts_and_ends(night):
    rows = [(word, onset, onset + length) for onset, length, word in night.entries()]
    return ".csv", night.table(night.pick([["stage", "start", "stop"], ["Stadium", "Anfang", "Ende"]]), rows)


def ends_and_durations(night):
    rows = [(word, onset + length, length) for onset, length, word in night.entries()]
    return ".csv", night.table(["stage", "End time (s)", night.pick(DURATIONS)], rows)


def lengths_alone(night):
    night.late = 0
    name, scale = night.pick([("Duration", 1), ("n_epochs", 1 / 30), ("Duration", 1 / 30)])
    return ".csv", night.table(
        ["Stage", name], [(word, round(length * scale)) for _, length, word in night.bouts()]
    )


def marks(night):
    rows = night.with_notes([(onset, 0, word) for onset, _, word in night.entries()])
    return ".csv", night.table(["onset", "duration", "description"], rows)


def elapsed_times(night):
    header = night.pick(["Elapsed time", "Relative Time"] + ["Time"] * (not night.late))
    return ".csv", night.table(
        [header, "Stage"], [(elapsed(onset), word) for onset, _, word in night.epochs()]
    )


def clock_times(night):
    return ".csv", night.table(
        ["Time", "Stage"], [(night.at(onset), word) for onset, _, word in night.epochs()]
    )


def clock_and_numbers(night):
    rows = [(onset // 30 + 1, night.at(onset), word) for onset, _, word in night.epochs()]
    return ".csv", night.table(["Epoch", "Start Time", "Stage"], rows)


def clock_and_durations(night):
    rows = night.with_notes(night.entries())
    rows = [(night.at(onset), night.at(onset + length), text, length) for onset, length, text in rows]
    return ".csv", night.table(["Start Time", "End Time", "Event", "Duration"], rows)


def universal_time(night):
    def written(seconds):
        moment = night.begins + timedelta(seconds=seconds)
        return int(moment.timestamp()) if night.clock == CLOCKS[0] else f"{moment:%Y-%m-%dT%H:%M:%S}Z"

    return ".csv", night.table(
        ["timestamp", "duration", "stage"], [(written(a), b, c) for a, b, c in night.entries()]
    )


def mne_without_a_date(night):
    rows = [
        (f"1970-01-01 {elapsed(onset)}", length, text)
        for onset, length, text in night.with_notes(night.entries())
    ]
    return ".csv", night.table(["onset", "duration", "description"], rows)


def u_time(night):
    return ".ids", [f"{onset},{length},{word}" for onset, length, word in night.entries()]


def luna(night):
    start, stop = night.pick(
        [
            (lambda a: a, lambda a, b: a + b),
            (lambda a: a, lambda a, b: f"+{b}"),
            (lambda a: f"0+{elapsed(a)}", lambda a, b: f"0+{elapsed(a + b)}"),
            (lambda a: f"e:{a // 30 + 1}", lambda a, b: f"e:{(a + b) // 30}"),
            (lambda a: night.at(a, "%H:%M:%S"), lambda a, b: f"+{b}"),
            (lambda a: a, lambda a, b: "..."),
        ]
    )
    lines = [f"{word}\t.\t.\t{start(a)}\t{stop(a, b)}\t." for a, b, word in night.entries()]
    return ".annot", ["# W | Wake, or drowsy", "class\tinstance\tchannel\tstart\tstop\tmeta", *lines]


def wonambi(night):
    epochs = [
        f"<epoch><epoch_start>{a}</epoch_start><epoch_end>{a + b}</epoch_end><stage>{word}</stage></epoch>"
        for a, b, word in night.epochs()
    ]
    dataset = f"<dataset><start_time>{night.start.isoformat()}</start_time></dataset>"
    return ".xml", [
        f'<annotations>{dataset}<rater name="A"><stages>',
        *epochs,
        "</stages></rater></annotations>",
    ]


def edf_annotations_as_text(night):
    entries = night.pick([night.entries(), [(onset, 0, word) for onset, _, word in night.bouts()]])
    return ".txt", [
        f"+{onset}\x15{length}\x14{text}\x14\0" for onset, length, text in night.with_notes(entries)
    ]


LAYOUTS = [
    a_list,
    numbered,
    numbered_bouts,
    onsets_and_durations,
    other_units,
    starts_and_ends,
    ends_and_durations,
    lengths_alone,
    marks,
    elapsed_times,
    clock_times,
    clock_and_numbers,
    clock_and_durations,
    universal_time,
    mne_without_a_date,
    u_time,
    luna,
    wonambi,
    edf_annotations_as_text,
]
