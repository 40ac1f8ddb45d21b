"""Pretrain any encoder under any objective, then sweep the label ratio."""

from ssl_sleep import Preset, Recipe, Stage, launch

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


def recipe(
    preset: Preset = "small", objective: str = "simclr", encoder: str = "sslapp", label_ratio: float = 1.0
) -> Recipe:
    """
    Args:
        preset: paper has each method's published settings; small gives all the same short budget.
        objective: Any objective; an unknown name lists them all.
        encoder: Any encoder of the zoo.
        label_ratio: The share of the training people's labels, for an objective that uses labels.
    """
    if preset == "small":
        stage = Stage(objective, steps=300, batch_size=SMALL_BATCH.get(objective, 64))
    elif objective == "triplet":
        stage = Stage(objective, steps=1500, batch_size=11)  # each epoch and its ten negatives
    else:
        passes, batch_size = PUBLISHED.get(objective, (100, 128))
        stage = Stage(objective, passes=passes, batch_size=batch_size)
    return Recipe(objective, encoder, [stage], preset, label_ratio=label_ratio)


if __name__ == "__main__":
    launch(recipe)
