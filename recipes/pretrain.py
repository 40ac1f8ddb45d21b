"""Pretrain any encoder under any objective, then sweep the label ratio."""

from dataclasses import replace
from typing import Any, Literal

from ssl_sleep import Equalising, Optim, Preset, Recipe, Stage, launch

# Passes and batch size. A run of epochs starts at every epoch here, so where a paper cuts its nights into
# separate runs, its passes are divided by their length.
PUBLISHED = {
    "cosleep": (25, 64),
    "cpc": (5, 32),
    "dpc": (5, 64),
    "moco": (200, 256),
    "relative-positioning": (40, 256),
    "simclr": (40, 128),
    "simsiam": (100, 512),
    "sleepdpc": (5, 32),
    "supcon": (100, 1024),
    "temporal-shuffling": (40, 256),
    "ts-tcc": (40, 128),
}
# An item of these holds several epochs. In the small preset, each step reads about 64 epochs.
SMALL_BATCH = {
    "cosleep": 16,
    "cpc": 16,
    "dpc": 16,
    "sleepdpc": 16,
    "relative-positioning": 32,
    "temporal-shuffling": 22,
}

OPTIM = Optim("adamw", 2.5e-3, weight_decay=0.2, warmup=0.05, cosine=True)
NEIGHBOURS = {"views": "none", "neighbours": 2, "crop": 15}
SIAMESE = {
    "neighbours": 2,
    "crop": 15,
    "mask_block": 4,
    "within_night": True,
    "global_weight": 0.75,
    "local_weight": 0.25,
    "decorrelation": 1.0,
    "optim": replace(OPTIM, lr=5e-3),
}
SSLAPP = {"pair_trains_encoder": True, "pair_weight": 20.0, "judged": 1 / 6}
# So short a queue holds few nights, and the keys in it are fresh.
COSLEEP = {
    "context": 1,
    "future": 1,
    "queue_size": 128,
    "mining_size": 128,
    "momentum": 0.9,
    "temperature": 0.5,
    "alone": 0.8,
}
# The improved form: how many of a batch's items come from one night, and the options that differ.
IMPROVED: dict[str, tuple[int, dict[str, Any]]] = {
    "cosleep": (16, COSLEEP),
    "cpc": (8, {}),
    "dpc": (8, {}),
    "frugal": (
        0,
        {"tilt": 0.2, "contrast": 0.1, "drop": 0.1, "optim": replace(OPTIM, lr=4e-3, weight_decay=0.05)},
    ),
    "moco": (16, NEIGHBOURS),
    "relative-positioning": (0, {}),
    "simclr": (16, NEIGHBOURS | {"within_night": True, "temperature": 0.5}),
    "simsiam": (16, SIAMESE | {"dim": 64}),
    "sleepdpc": (8, {}),
    "sslapp": (16, SIAMESE | SSLAPP),
    "supcon": (0, NEIGHBOURS),
    "temporal-shuffling": (0, {}),
    "triplet": (16, {"optim": replace(OPTIM, lr=1e-3)}),
    "ts-tcc": (16, {"views": "none", "neighbours": 2, "temperature": 0.5, "contextual_weight": 5.0}),
}
IMPROVED_BATCH = SMALL_BATCH | {"cosleep": 64, "frugal": 22, "ts-tcc": 32}


def recipe(
    preset: Preset = "small",
    objective: str = "simclr",
    encoder: str = "sslapp",
    label_ratio: float = 1.0,
    form: Literal["improved", "published"] | None = None,
) -> Recipe:
    """
    Args:
        preset: paper has each method's published sizes; small gives all the same short budget.
        objective: Any objective; an unknown name lists them all.
        encoder: Any encoder: built in, from a --plugin, or braindecode:MODEL.
        label_ratio: The share of the training people's labels, for an objective that uses labels.
        form: By default improved under the small preset, and published under paper.
    """
    if preset == "small":
        stage = Stage(objective, steps=300, batch_size=SMALL_BATCH.get(objective, 64))
    elif objective == "triplet":
        stage = Stage(objective, steps=1500, batch_size=11)  # each epoch and its ten negatives
    else:
        passes, batch_size = PUBLISHED.get(objective, (100, 128))
        stage = Stage(objective, passes=passes, batch_size=batch_size)
    published = Recipe(objective, encoder, [stage], preset, label_ratio=label_ratio)
    if form == "published" or (form is None and (preset == "paper" or objective not in IMPROVED)):
        return published

    if preset == "small":
        stage = Stage(objective, steps=600, batch_size=IMPROVED_BATCH.get(objective, 64))
    if objective in IMPROVED:
        by_night, options = IMPROVED[objective]
        stage = replace(stage, options={"optim": OPTIM} | options, by_night=by_night)
    montage = 0.0 if objective == "frugal" else 0.1  # frugal distorts its input itself
    return replace(
        published,
        stages=[replace(stage, montage=montage)],
        scaling=Equalising(band=(0.3, 35)),
        formerly=None if form else published,
    )


if __name__ == "__main__":
    launch(recipe)
