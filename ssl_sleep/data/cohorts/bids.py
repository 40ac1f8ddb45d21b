"""BIDS, which fixes neither the column of the stages nor their coding."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssl_sleep.core.errors import notice
from ssl_sleep.data.cohorts.base import Cohort, Entry
from ssl_sleep.data.hypnograms.scoring import NoStages, Scoring
from ssl_sleep.data.hypnograms.table import from_rows
from ssl_sleep.data.hypnograms.vocabulary import stage_of
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.damage import parsing
from ssl_sleep.data.reading.limits import MAX_HYPNOGRAM_BYTES, check_file
from ssl_sleep.data.reading.tables import read_records, read_rows, read_text
from ssl_sleep.data.reading.units import microvolts_per
from ssl_sleep.data.signals.base import Recording

DESCRIPTION = "dataset_description.json"


class Bids(Cohort):
    name = "bids"
    pattern = r"(?P<night>(?P<subject>sub-[a-z0-9]+)(?:_[a-z]+-[a-z0-9+]+)*)_eeg(?:\.|$)"

    def subject_of(self, name: str) -> str | None:
        return match["subject"] if (match := self.match(name)) else None

    def entries(self, recordings: list[Path], others: list[Path], options: ReadOptions) -> list[Entry]:
        # Another device beside the polysomnograph records the same night.
        with_psg = {
            path.with_name(path.name.replace("_acq-psg", ""))
            for path in recordings
            if "_acq-psg" in path.name
        }
        nights = [
            path
            for path in recordings
            if "_acq-psg" in path.name
            or options.manifest
            or path.with_name(re.sub("_acq-[^_]+", "", path.name)) not in with_psg
        ]
        if len(nights) < len(recordings):
            notice(
                f"{len(recordings) - len(nights)} recording(s) repeat a night of acq-psg, and are not read. "
                "To read them instead, list them in a --manifest."
            )
        roots = {root: _dataset(root) for root in {_root(path) for path in nights}}
        return [self._entry(path, *roots[_root(path)]) for path in nights]

    def open(self, entry: Entry) -> Recording:
        recording, table = super().open(entry), _sidecar(entry.path, "channels.tsv")
        units = {row.get("name"): row.get("units", "") for row in read_records(table)} if table else {}
        leads = [
            lead if microvolts_per(lead.unit) else lead._replace(unit=units.get(lead.label, lead.unit))
            for lead in recording.leads
        ]
        return replace(recording, leads=leads)

    def scorings(self, entry: Entry, recording: Recording, options: ReadOptions) -> list[Scoring]:
        for path in entry.hypnograms:
            try:
                is_own = path.suffix == ".tsv"
                return [
                    _read_table(path, entry.path, options) if is_own else self.read_hypnogram(path, options)
                ]
            except NoStages as error:
                notice(f"{error} The night is read without it.")
        return super().scorings(replace(entry, hypnograms=()), recording, options)

    def _entry(self, path: Path, site: str, people: dict[str, str]) -> Entry:
        label = self.subject_of(path.name)
        outside = _root(path) / "sourcedata" / f"{label}-sleep-stage.tsv"
        offered = [
            outside if outside.exists() else None,
            _sidecar(path, "annotations.csv"),
            _sidecar(path, "events.tsv"),
        ]
        sidecars = tuple(filter(None, (_sidecar(path, ending) for ending in ("channels.tsv", "events.json"))))
        subject = label and people.get(label, label)
        return Entry(
            self, path, path.stem, self.name, subject, tuple(filter(None, offered))[:1], sidecars, site
        )


def _read_table(path: Path, recording: Path, options: ReadOptions) -> Scoring:
    check_file(path, MAX_HYPNOGRAM_BYTES)
    with parsing(path, "a table of events"):
        header, *rows = read_rows(path)
        if path.name.endswith("-sleep-stage.tsv"):  # one table for all of a person's runs
            runs = [row for row in rows if any("task-" in c and f"{c}_" in recording.name for c in row.cells)]
            rows = runs if any("task-" in cell for cell in rows[0].cells) else rows
        codes = _declared_codes(_json(_sidecar(recording, "events.json")), options.stage_column)
        return from_rows(path, [header, *rows], replace(options, stage_codes=options.stage_codes or codes))


def _declared_codes(columns: dict[str, Any], wanted: str | None) -> str | None:
    for name, column in columns.items():
        levels = column.get("Levels") if isinstance(column, dict) else None
        if levels and (name == wanted or (not wanted and "stag" in name.lower())):
            words = {code: str(text) for code, text in levels.items() if stage_of(str(text)) is not None}
            return ",".join(f"{code}={text}" for code, text in words.items()) or None
    return None


def _root(path: Path) -> Path:
    folders = path.absolute().parents
    return next((folder for folder in folders[:4] if (folder / DESCRIPTION).exists()), folders[0])


def _dataset(root: Path) -> tuple[str, dict[str, str]]:
    """The data set's name, and the person behind each ``sub-`` label where a label is only a night."""
    table = root / "participants.tsv"
    with parsing(table, "a table"):
        rows = read_records(table) if table.is_file() else []
    people = {
        row["participant_id"]: f"pid-{row['pid']}" for row in rows if row.get("pid", "") not in ("", "n/a")
    }
    return str(_json(root / DESCRIPTION).get("Name", "")), people


def _sidecar(path: Path, ending: str) -> Path | None:
    """The nearest file whose entities are all the recording's own, by the principle of inheritance."""
    own, root = set(path.name.split("_")[:-1]), _root(path)
    for folder in path.absolute().parents:
        fitting = [
            p for p in folder.glob(f"*{ending}") if set(p.name.split("_")[:-1]) <= own and p.name[0] != "."
        ]
        if fitting or folder == root:
            return max(fitting, key=lambda p: len(p.name), default=None)
    return None


def _json(path: Path | None) -> dict[str, Any]:
    if path is None or not path.is_file():
        return {}
    with parsing(path, "JSON"):
        return dict(json.loads(read_text(path)))
