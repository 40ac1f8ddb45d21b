"""The cards of the bundled models, which credit the data that each was made from."""

from collections.abc import Sequence

from ssl_sleep import Night
from ssl_sleep.data.splits import count_labels, people

CREDITS = {
    "sleep-edf": "Sleep-EDF Expanded (Kemp et al. 2000; PhysioNet; ODC-By 1.0), scored by its technicians",
    "hmc": "The Haaglanden Medisch Centrum sleep staging database (Alvarez-Estevez and Rijsman; PhysioNet; "
    "CC BY 4.0), scored by its technicians",
}
TABLES = {
    "sleep-edf": "Band powers from the repository rohnns/automated-sleep-staging",
    "hmc": "Features from the repository RafsanJany-44/Thesis_Project, translated into our five bands",
}

ENCODER = """\
## sleep-bands

It reads five band powers of one EEG and one EOG channel. Any usual EEG site will do, and the EOG may be
missing. Give `normalize` a whole night. It was pretrained without labels on:

{data}

Sweeps refuse to test on these people. `python -m benchmarks.bundled.make encoder` remakes it.
"""
STAGER = """\
# The ssl_sleep stager sleep-bands

It stages a recording from five band powers of one or more EEG channels, and of the EOG if there is one.
For research, not diagnosis. It has seen no child and no patient in intensive care.

It stands on the encoder in `encoder/`, and was trained on {n_labels:,} scored epochs of:

{data}

Agreement on these people flatters it, and `ssl-sleep score` says so.
`python -m benchmarks.bundled.make stager` remakes it. The manual's page of results says how well it does.
"""


def of_encoder(nights: Sequence[Night]) -> str:
    return ENCODER.format(data=_credits(nights))


def of_stager(nights: Sequence[Night]) -> str:
    return STAGER.format(data=_credits(nights), n_labels=count_labels(nights).sum())


def _credits(nights: Sequence[Night]) -> str:
    lines = []
    for cohort in dict.fromkeys(night.cohort for night in nights):
        own = [night for night in nights if night.cohort == cohort]
        line = f"- {CREDITS.get(cohort, cohort)}: {len(own)} nights of {len(people(own))} people."
        if any(night.kind == "embeddings" for night in own):
            line += f" {TABLES[cohort]}."
        lines.append(line)
    return "\n".join(lines)
