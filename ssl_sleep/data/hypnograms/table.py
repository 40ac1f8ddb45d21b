from pathlib import Path

from ssl_sleep.data.hypnograms.scoring import Scoring, listed
from ssl_sleep.data.hypnograms.vocabulary import decode
from ssl_sleep.data.options import ReadOptions


def read_table(path: Path, options: ReadOptions) -> Scoring:
    return listed(path, decode(path, path.read_text().split(), options.stage_codes), options.epoch_seconds)
