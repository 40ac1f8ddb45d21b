"""BIDS, which fixes neither the column of the stages nor their coding."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssl_sleep.core.errors import notice
from ssl_sleep.data.cohorts.base import Cohort, Entry, folders_above
from ssl_sleep.data.hypnograms.scoring import NoStages, Scoring
from ssl_sleep.data.hypnograms.table import from_rows
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.channels import microvolts_per
from ssl_sleep.data.reading.limits import MAX_HYPNOGRAM_BYTES, check_file, parsing
from ssl_sleep.data.reading.tables import Row, read_records, read_rows, read_text
from ssl_sleep.data.signals.base import Lead, Recording
from ssl_sleep.data.stage_words import stage_of

DESCRIPTION = "dataset_description.json"
ROOT_DEPTH = 4  # as in ROOT/sub-1/ses-1/eeg
_STAGE_TABLE = "-sleep-stage.tsv"  # one for all of a person's recordings, in sourcedata


class Bids(Cohort):
    name = "bids"
    pattern = r"(?P<night>(?P<subject>sub-[a-z0-9]+)(?:_[a-z]+-[a-z0-9+]+)*)_eeg(?:\.|$)"

    def subject_of(self, name: str) -> str | None:
        match = self.match(name)
        return match["subject"] if match else None

    def entries(self, recordings: list[Path], others: list[Path], options: ReadOptions) -> list[Entry]:
        if not options.manifest:
            recordings = _without_other_devices(recordings)
        datasets = {root: _dataset(root) for root in set(map(_root, recordings))}
        return [self._entry(path, *datasets[_root(path)]) for path in recordings]

    def open(self, entry: Entry) -> Recording:
        recording = super().open(entry)
        table = _sidecar(entry.path, "channels.tsv")
        if table is None:
            return recording
        units = {row.get("name"): row.get("units", "") for row in read_records(table)}

        def with_unit(lead: Lead) -> Lead:
            if microvolts_per(lead.unit):
                return lead
            return lead._replace(unit=units.get(lead.label, lead.unit))

        return replace(recording, leads=[with_unit(lead) for lead in recording.leads])

    def scorings(self, entry: Entry, recording: Recording, options: ReadOptions) -> list[Scoring]:
        for path in entry.hypnograms:
            try:
                if path.suffix == ".tsv":
                    return [_read_table(path, entry.path, options)]
                return [self.read_hypnogram(path, options)]
            except NoStages as error:
                notice(f"{error} The night is read without it.")
        return super().scorings(replace(entry, hypnograms=()), recording, options)

    def _entry(self, path: Path, site: str, people: dict[str, str]) -> Entry:
        label = self.subject_of(path.name)
        subject = people.get(label, label) if label else None
        hypnograms = _sidecars(path, "annotations.csv", "events.tsv")[:1]
        stage_table = _root(path) / "sourcedata" / f"{label}{_STAGE_TABLE}"
        if stage_table.exists():
            hypnograms = (stage_table,)
        sidecars = _sidecars(path, "channels.tsv", "events.json")
        return Entry(self, path, path.stem, self.name, subject, hypnograms, sidecars, site)


def _without_other_devices(recordings: list[Path]) -> list[Path]:
    """Another device beside the polysomnograph records the same night."""

    def night_of(path: Path) -> Path:
        return path.with_name(re.sub("_acq-[^_]+", "", path.name))

    psgs = {path for path in recordings if "_acq-psg" in path.name}
    with_psg = {path.with_name(path.name.replace("_acq-psg", "")) for path in psgs}
    kept = [path for path in recordings if path in psgs or night_of(path) not in with_psg]
    if len(kept) < len(recordings):
        notice(
            f"{len(recordings) - len(kept)} recording(s) repeat a night of acq-psg, and are not read. "
            "To read them instead, list them in a --manifest."
        )
    return kept


def _read_table(path: Path, recording: Path, options: ReadOptions) -> Scoring:
    check_file(path, MAX_HYPNOGRAM_BYTES)
    with parsing(path, "a table of events"):
        header, *rows = read_rows(path)
        if path.name.endswith(_STAGE_TABLE) and _tasks(rows[0]):
            rows = [row for row in rows if any(f"{task}_" in recording.name for task in _tasks(row))]
        codes = _declared_codes(_json(_sidecar(recording, "events.json")), options.stage_column)
        return from_rows(path, [header, *rows], replace(options, stage_codes=options.stage_codes or codes))


def _tasks(row: Row) -> list[str]:
    return [cell for cell in row.cells if "task-" in cell]


def _declared_codes(columns: dict[str, Any], wanted: str | None) -> str | None:
    for name, column in columns.items():
        holds_stages = name == wanted if wanted else "stag" in name.lower()
        if holds_stages and isinstance(column, dict) and column.get("Levels"):
            levels = column["Levels"].items()
            pairs = [f"{code}={text}" for code, text in levels if stage_of(str(text)) is not None]
            return ",".join(pairs) or None
    return None


def _root(path: Path) -> Path:
    for folder in folders_above(path)[:ROOT_DEPTH]:
        if (folder / DESCRIPTION).exists():
            return folder
    return folders_above(path)[0]


def _dataset(root: Path) -> tuple[str, dict[str, str]]:
    """The data set's name, and the person behind each ``sub-`` label where a label is only a night."""
    table = root / "participants.tsv"
    with parsing(table, "a table"):
        rows = read_records(table) if table.is_file() else []
    people = {
        row["participant_id"]: f"pid-{row['pid']}" for row in rows if row.get("pid", "") not in ("", "n/a")
    }
    return str(_json(root / DESCRIPTION).get("Name", "")), people


def _sidecars(path: Path, *endings: str) -> tuple[Path, ...]:
    found = [_sidecar(path, ending) for ending in endings]
    return tuple(sidecar for sidecar in found if sidecar)


def _sidecar(path: Path, ending: str) -> Path | None:
    """The nearest file whose entities are all the recording's own, by the principle of inheritance."""
    root = _root(path)
    for folder in folders_above(path):
        visible = [file for file in folder.glob(f"*{ending}") if not file.name.startswith(".")]
        fitting = [file for file in visible if _entities(file) <= _entities(path)]
        if fitting or folder == root:
            return max(fitting, key=lambda file: len(file.name), default=None)
    return None


def _entities(path: Path) -> set[str]:
    return set(path.name.split("_")[:-1])


def _json(path: Path | None) -> dict[str, Any]:
    if path is None or not path.is_file():
        return {}
    with parsing(path, "JSON"):
        return dict(json.loads(read_text(path)))
