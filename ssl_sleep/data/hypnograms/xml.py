"""The two XML forms that the NSRR distributes: its own, and Compumedics Profusion's."""

import io
import re
from pathlib import Path
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import iterparse

from ssl_sleep.core.errors import InputError
from ssl_sleep.data.hypnograms.scoring import Scoring, listed, timed
from ssl_sleep.data.hypnograms.vocabulary import decode
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.reading.limits import MAX_XML_DEPTH
from ssl_sleep.data.reading.tables import read_text


def read_xml(path: Path, options: ReadOptions) -> Scoring:
    root = _parse(path)
    codes = options.stage_codes or "rk"
    seconds = options.epoch_seconds or float(root.findtext(".//epochlength") or 0) or None
    if profusion_stages := root.findall(".//sleepstages/sleepstage"):
        values = [(stage.text or "").strip() for stage in profusion_stages]
        return listed(path, decode(path, values, codes), seconds)
    events = [
        event for event in root.iter("scoredevent") if "stages" in event.findtext("eventtype", "").lower()
    ]
    onsets = [float(event.findtext("start", "")) for event in events]
    durations = [float(event.findtext("duration", "")) for event in events]
    concepts = [event.findtext("eventconcept", "").rpartition("|")[2].strip() for event in events]
    return timed(path, onsets, durations, decode(path, concepts, codes), seconds)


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
