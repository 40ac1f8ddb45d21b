"""The files of a scored night, which never replace a recording or a hypnogram of the user's."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ssl_sleep.core.errors import InputError
from ssl_sleep.core.files import kind_of
from ssl_sleep.scoring.annotations import is_our_annotation_file, write_annotations
from ssl_sleep.scoring.csv import is_unedited_csv, write_csv
from ssl_sleep.scoring.scored import ScoredNight
from ssl_sleep.scoring.statistics import write_statistics


@dataclass(frozen=True)
class Destination:
    """``NIGHT.csv``, and beside it ``NIGHT.ssl-sleep`` as ``.edf``, ``.json`` and ``.png``."""

    csv: Path

    def beside(self, suffix: str) -> Path:
        return self.csv.with_suffix(f".ssl-sleep{suffix}")

    def require_replaceable(self) -> None:
        checks = {
            self.csv: is_unedited_csv,
            self.beside(".edf"): is_our_annotation_file,
            self.beside(".json"): lambda path: kind_of(path) == "statistics",
        }
        for path, is_ours in checks.items():
            if (path.exists() or path.is_symlink()) and not is_ours(path):
                raise InputError(
                    f"{path} exists, and ssl-sleep score did not write it or it was edited since. "
                    "Move it, or give another --out."
                )

    def write(self, scored: ScoredNight, picture: bool) -> list[Path]:
        writers = {
            self.csv: write_csv,
            self.beside(".edf"): write_annotations,
            self.beside(".json"): write_statistics,
        }
        self.beside(".png").unlink(missing_ok=True)  # it would show an earlier scoring
        if picture:
            from ssl_sleep.scoring.picture import write_picture  # Matplotlib takes a while to import

            writers[self.beside(".png")] = write_picture
        for path, write in writers.items():
            write(scored, path)
        return list(writers)


def destinations(recordings: list[Path], source: Path, out: Path) -> dict[Path, Destination]:
    """Named by stem; where stems repeat, by the path below ``source``, and then with the suffix too."""
    names = {path: Path(path.stem) for path in recordings}
    for path in _clashing(names):
        names[path] = path.parent.relative_to(source) / path.stem
    for path in _clashing(names):
        names[path] = path.parent.relative_to(source) / path.name
    return {path: Destination(out / f"{name}.csv") for path, name in names.items()}


def _clashing(names: dict[Path, Path]) -> list[Path]:
    """The recordings that share their name with another, on a file system that ignores case."""
    counts = Counter(str(name).casefold() for name in names.values())
    return [path for path, name in names.items() if counts[str(name).casefold()] > 1]
