"""``ssl-sleep check``: a verdict on every night, and a picture of each that fails."""

import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ssl_sleep.core.progress import progress_bar
from ssl_sleep.data.night import Night, digest
from ssl_sleep.data.options import ReadOptions
from ssl_sleep.data.source import Data, open_nights
from ssl_sleep.scoring.checking.picture import draw_verdict
from ssl_sleep.scoring.checking.verdict import verdict_on
from ssl_sleep.scoring.picture import save_picture
from ssl_sleep.scoring.stager import bundled_model


@dataclass
class CheckReport:
    n_nights: int
    faults: list[str] = field(default_factory=list)
    """A line for each night that fails."""
    remarks: list[str] = field(default_factory=list)


def check(data: Data, out: Path, read: ReadOptions | None = None) -> CheckReport:
    nights = open_nights(data, read)
    model = bundled_model() if any(night.kind == "signals" for night in nights) else None
    report = CheckReport(len(nights))
    too_little = []
    with progress_bar("Checking", len(nights)) as show:
        for done, (night, path) in enumerate(zip(nights, _pictures(nights, out), strict=True), 1):
            verdict = verdict_on(night, model)
            if verdict.faults:
                save_picture(partial(draw_verdict, night, verdict), path)
                report.faults.append(f"{night.name}: {'; '.join(verdict.faults)}. See {path}")
            else:
                path.unlink(missing_ok=True)  # it would show a fault that has been mended
                if verdict.remark:
                    report.remarks.append(f"{night.name}: {verdict.remark}.")
                if not verdict.lags or not verdict.lags.is_clear:
                    too_little.append(night.name)
            show(done)
    if too_little:
        report.remarks.append(
            f"{len(too_little)} night(s), such as {too_little[0]}, have too little scoring to show a shift."
        )
    if any(night.kind == "embeddings" for night in nights):
        report.remarks.append("Embeddings can show a shift, but neither swapped codes nor a wrong channel.")
    return report


def _pictures(nights: list[Night], out: Path) -> list[Path]:
    """Two sources may each have a night of one name."""
    paths = []
    taken = set()
    for night in nights:
        name = re.sub(r"[/\\]", "-", night.name)
        if name.casefold() in taken:
            name += f"-{digest(*night.key)[:6]}"
        taken.add(name.casefold())
        paths.append(out / f"{name}.ssl-sleep.check.png")
    return paths
