"""Folders of ``NIGHT.npz``. ``embeddings`` (n, d) and ``stages`` (n,) are enough; other keys say whose they are."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ssl_sleep.data.cohorts import person_in_name
from ssl_sleep.data.damage import parsing
from ssl_sleep.data.limits import MAX_ARRAY_BYTES, check_file
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.signals.base import fingerprint
from ssl_sleep.epochs import N_STAGES, UNSCORED
from ssl_sleep.errors import InputError, notice
from ssl_sleep.files import FORMAT_VERSIONS, check_version, written_aside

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


def array_names(path: Path) -> set[str]:
    """The keys of an ``.npz`` file; none if it is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {name.removesuffix(".npy") for name in archive.namelist()}
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return set()


def read_embeddings(
    paths: Sequence[Path], subjects: dict[Path, tuple[str, str]] | None = None
) -> list[Night]:
    """``subjects`` gives the site and subject that a manifest names for a file."""
    nights, unnamed = [], 0
    for path in paths:
        with parsing(path, "an .npz file of plain arrays"):
            values, stages, details = _arrays(path)
        if subjects and path in subjects:
            site, subject = subjects[path]
            details |= {"subject": subject, "person": digest("lab", *filter(None, [site]), subject)}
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
        notice(
            "Each file counts as one person. If someone has several nights, add a `subject` key or a --manifest."
        )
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


def checked_stages(path: Path, stages: np.ndarray, count: int) -> np.ndarray:
    if stages.shape not in ((count,), (count, 1)):
        raise InputError(
            f"{path} has {count} epochs, and stages of shape {stages.shape}. Give one stage an epoch."
        )
    if stages.dtype.kind not in "iuf" or not np.isin(stages, range(UNSCORED, N_STAGES)).all():
        odd = next(
            value
            for value in stages.ravel().tolist()
            if value is True or value not in range(UNSCORED, N_STAGES)
        )
        raise InputError(
            f"{path} has the stage {odd!r}. Use 0-4 for W, N1, N2, N3 and REM, and -1 for unscored."
        )
    return stages.astype(np.int8).ravel()
