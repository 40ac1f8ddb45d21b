"""Folders of ``NIGHT.npz``. The keys ``embeddings`` and ``stages`` are enough; others say whose they are."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.core.files import FORMAT_VERSIONS, check_version, written_aside
from ssl_sleep.data.cohorts import person_in_name
from ssl_sleep.data.cohorts.base import person_digest
from ssl_sleep.data.hypnograms.scoring import checked_stages
from ssl_sleep.data.night import Night, digest, without_broken_rows
from ssl_sleep.data.options import ReadOptions, flag
from ssl_sleep.data.reading.limits import MAX_ARRAY_BYTES, check_file, parsing
from ssl_sleep.data.reading.manifest import Listing, manifest_of, read_listings
from ssl_sleep.data.signals.base import fingerprint
from ssl_sleep.data.signals.extracts import array_names

_DETAILS = {
    "person": str,
    "cohort": str,
    "subject": str,
    "fingerprint": str,
    "simulated": bool,
    "seen": bool,
    "onset": float,
    "epoch_seconds": float,
    "encoder_labels": int,
    "encoder_draw": str,
}
DRAW_KEYS = {"ratio", "seed", "unit", "pool"}
HELD_BYTES = 2**24
"""The nights beyond so much are read from their files on each use."""


def write_embeddings(folder: str | Path, night: Night, embeddings: np.ndarray, seen: bool) -> Path:
    """Save one row per epoch of ``night``. ``seen`` says whether the encoder was trained on its person."""
    path = Path(folder) / f"{night.name}.npz"
    arrays = {name: getattr(night, name) for name in (*_DETAILS, "stages", "usable", "second_stages")}
    arrays |= {"embeddings": np.asarray(embeddings, np.float32), "seen": seen}
    arrays["format_version"] = FORMAT_VERSIONS["embeddings"]
    with written_aside(path) as aside, aside.open("wb") as file:
        np.savez(file, **{name: value for name, value in arrays.items() if value is not None})
    return path


def embedding_files(path: Path) -> list[Path]:
    """The ``.npz`` files of a folder, if they hold embeddings and not signals."""
    found = []
    if path.is_dir():
        found = sorted(path.glob("[!.]*.npz"))
    elif path.suffix == ".npz":
        found = [path]
    are_embeddings = any(array_names(file) & {"embeddings", "stages"} for file in found)
    return found if are_embeddings else []


def open_embeddings(paths: list[Path], options: ReadOptions) -> list[Night]:
    folder = paths[0].parent
    _refuse_reading_options(folder, options)
    manifest = manifest_of(folder, options.manifest)
    listings = read_listings(manifest, folder, paths) if manifest else {}
    paths = list(listings) or paths
    nights: list[Night] = []
    n_unnamed = 0
    n_bytes = 0
    for path in paths:
        with parsing(path, "an .npz file of plain arrays"):
            values, stages, details = _arrays(path)
        details = _with_person(details, path, listings.get(path))
        if "subject" not in details and "person" not in details:
            details["person"] = digest("lab", path.stem, fingerprint(values))
            n_unnamed += 1
        details = {"cohort": "lab", "subject": path.stem} | details
        n_bytes += values.nbytes
        held = values if not nights or n_bytes <= HELD_BYTES else path.absolute()
        nights.append(Night(name=path.stem, values=held, stages=stages, **details))
        width = nights[0].embeddings.shape[1]
        if values.shape[1] != width:
            raise InputError(
                f"{path} has embeddings of {values.shape[1]} dimensions, and {paths[0].name} of {width}. "
                "Keep each encoder's embeddings in a folder of their own."
            )
    if n_unnamed > 1:
        notice("Each file counts as one person. To join nights, add a `subject` key or a --manifest.")
    return nights


def _refuse_reading_options(folder: Path, options: ReadOptions) -> None:
    for name, value in options.given().items():
        if name != "manifest":
            raise InputError(
                f"{folder} holds embeddings, to which {flag(name, value)} cannot apply. Leave it out."
            )


def _with_person(details: dict[str, Any], path: Path, listing: Listing | None) -> dict[str, Any]:
    """A manifest says whose a file is; failing that its own keys do, and then its name."""
    if listing and listing.subject:
        person = person_digest("lab", listing.site, listing.subject)
        return details | {"subject": listing.subject, "person": person}
    named = person_in_name(path.stem)
    if named and "subject" not in details:
        cohort, subject = named
        return {"cohort": cohort, "subject": subject} | details
    return details


def _arrays(path: Path) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    check_file(path, MAX_ARRAY_BYTES, packed=True)
    with np.load(path, allow_pickle=False) as file:
        if "format_version" in file:
            check_version(path, "embeddings", file["format_version"].item())
        if missing := [key for key in ("embeddings", "stages") if key not in file]:
            raise InputError(
                f"{path} has no {missing[0]!r}, only: {', '.join(file)}. "
                "Save it with `embeddings` (epochs, dimensions) and `stages` (epochs,)."
            )
        values = file["embeddings"].astype(np.float32, copy=False)
        if values.ndim != 2 or not values.size:
            raise InputError(
                f"{path} has embeddings of shape {values.shape}. Save them as (epochs, dimensions)."
            )
        stages = checked_stages(path, file["stages"], len(values))
        details: dict[str, Any] = {
            key: kind(file[key].item()) for key, kind in _DETAILS.items() if key in file
        }
        if details.get("encoder_draw") and not dict(json.loads(details["encoder_draw"])).keys() >= DRAW_KEYS:
            raise InputError(f"{path} has an incomplete encoder_draw. Embed the night again.")
        if "second_stages" in file:
            details["second_stages"] = checked_stages(path, file["second_stages"], len(values))
        usable = np.ones(len(values), bool)
        if "usable" in file:
            usable = file["usable"].astype(bool).reshape(len(values))
    values, broken = without_broken_rows(values)
    if n_lost := np.count_nonzero(broken & usable):
        notice(f"{path} has {n_lost} epoch(s) with NaN or infinite values. They are left out.")
    return values, stages, details | {"usable": usable & ~broken}
