"""Scorings as XML: the NSRR's, Compumedics Profusion's and Wonambi's."""

import io
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml.ElementTree import iterparse

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.hypnograms.clocks import clock_in
from ssl_sleep.data.hypnograms.columns import Column, stage_column, the_only_scoring
from ssl_sleep.data.hypnograms.scoring import NoStages, Scoring, listed, stated_start, timed
from ssl_sleep.data.hypnograms.vocabulary import decode
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.limits import MAX_XML_DEPTH
from ssl_sleep.data.reading.tables import read_text


def read_xml(path: Path, options: ReadOptions) -> Scoring:
    root = _parse(path)
    for reader in (_profusion, _nsrr, _wonambi):
        if scoring := reader(path, root, options):
            return scoring
    raise NoStages(
        f"{path} holds no stages in the XML of the NSRR, Profusion or Wonambi, and no other XML is read. "
        "Export the scoring as a table or as EDF+."
    )


def _profusion(path: Path, root: Element, options: ReadOptions) -> Scoring | None:
    values = [(stage.text or "").strip() for stage in root.findall(".//sleepstages/sleepstage")]
    if not values:
        return None
    return listed(path, decode(path, values, options.stage_codes or "rk"), _epoch_seconds(root, options))


def _nsrr(path: Path, root: Element, options: ReadOptions) -> Scoring | None:
    events = [
        event for event in root.iter("scoredevent") if "stages" in event.findtext("eventtype", "").lower()
    ]
    if not events:
        return None
    onsets = [float(event.findtext("start", "")) for event in events]
    durations = [float(event.findtext("duration", "")) for event in events]
    concepts = [event.findtext("eventconcept", "").rpartition("|")[2].strip() for event in events]
    stages = decode(path, concepts, options.stage_codes or "rk")
    return timed(path, onsets, durations, stages, _epoch_seconds(root, options))


def _wonambi(path: Path, root: Element, options: ReadOptions) -> Scoring | None:
    """Its raters are chosen among as a table's columns are. One who has scored nothing is passed over."""
    raters = [rater for rater in root.iter("rater") if rater.find("stages/epoch") is not None]
    if not raters:
        return None
    columns = [
        Column(rater.get("name", ""), [epoch.findtext("stage", "").strip() for epoch in rater.iter("epoch")])
        for rater in raters
    ]
    if options.stage_column:
        column = stage_column(path, columns, options.stage_column)
    else:
        column = the_only_scoring(
            path, [each for each in columns if each.n_stage_words] or columns[:1], columns
        )
    epochs = raters[columns.index(column)].findall("stages/epoch")
    starts, ends = (
        np.array([float(epoch.findtext(tag, "")) for epoch in epochs]) for tag in ("epoch_start", "epoch_end")
    )
    stages = decode(path, column.cells, options.stage_codes)
    scoring = timed(path, starts, ends - starts, stages, options.epoch_seconds)
    clock = clock_in(root.findtext("dataset/start_time", ""))
    return stated_start(scoring, clock) if clock else scoring


def _epoch_seconds(root: Element, options: ReadOptions) -> float | None:
    return options.epoch_seconds or float(root.findtext(".//epochlength") or 0) or None


def _parse(path: Path) -> Element:
    """With tags in lower case and without namespaces. Entities are refused."""
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path))
    depth = 0
    for event, element in iterparse(io.StringIO(text), ("start", "end")):
        depth += 1 if event == "start" else -1
        if depth > MAX_XML_DEPTH:
            raise InputError(
                f"{path} nests its elements more than {MAX_XML_DEPTH} deep, which no scoring does. "
                "Check that it is the right file."
            )
        element.tag = element.tag.rpartition("}")[2].lower()
    return element
