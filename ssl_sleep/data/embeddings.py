"""Folders of ``NIGHT.npz``. The keys ``embeddings`` and ``stages`` are enough; others say whose they are."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.core.files import FORMAT_VERSIONS, check_version, written_aside
from ssl_sleep.data.cohorts import person_in_name
from ssl_sleep.data.hypnograms.scoring import checked_stages
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.options import ReadOptions, flag
from ssl_sleep.data.reading.damage import parsing
from ssl_sleep.data.reading.limits import MAX_ARRAY_BYTES, check_file
from ssl_sleep.data.reading.manifest import manifest_of, read_listings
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
}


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
    found = sorted(path.glob("[!.]*.npz")) if path.is_dir() else [path] if path.suffix == ".npz" else []
    return found if any(array_names(file) & {"embeddings", "stages"} for file in found) else []


def open_embeddings(paths: list[Path], options: ReadOptions) -> list[Night]:
    """A manifest says whose each file is; failing that its own keys do, and then its name."""
    folder = paths[0].parent
    for name, value in replace(options, manifest=None).given().items():
        raise InputError(
            f"{folder} holds embeddings, to which {flag(name, value)} cannot apply. Leave it out."
        )
    manifest = manifest_of(folder, options.manifest)
    listings = read_listings(manifest, folder, paths) if manifest else {}
    paths = list(listings) or paths
    nights: list[Night] = []
    unnamed = 0
    for path in paths:
        with parsing(path, "an .npz file of plain arrays"):
            values, stages, details = _arrays(path)
        if listings and (listing := listings[path]).subject:
            details |= {
                "subject": listing.subject,
                "person": digest("lab", *filter(None, [listing.site]), listing.subject),
            }
        elif "subject" not in details and (named := person_in_name(path.stem)):
            details = {"cohort": named[0], "subject": named[1]} | details
        elif not details.keys() & {"subject", "person"}:
            details["person"], unnamed = digest("lab", path.stem, fingerprint(values)), unnamed + 1
        details = {"cohort": "lab", "subject": path.stem} | details
        nights.append(Night(name=path.stem, values=values, stages=stages, **details))
        if values.shape[1] != (width := nights[0].embeddings.shape[1]):
            raise InputError(
                f"{path} has embeddings of {values.shape[1]} dimensions, and {paths[0].name} of {width}. "
                "Keep each encoder's embeddings in a folder of their own."
            )
    if unnamed > 1:
        notice("Each file counts as one person. To join nights, add a `subject` key or a --manifest.")
    return nights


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
        if "second_stages" in file:
            details["second_stages"] = checked_stages(path, file["second_stages"], len(values))
        usable = (
            file["usable"].astype(bool).reshape(len(values))
            if "usable" in file
            else np.ones(len(values), bool)
        )
    broken = ~np.isfinite(values).all(axis=1)
    if (broken & usable).any():
        notice(
            f"{path} has {(broken & usable).sum()} epoch(s) with NaN or infinite values. They are left out."
        )
    values[broken] = 0
    return values, stages, details | {"usable": usable & ~broken}
