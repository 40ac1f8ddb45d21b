"""SimSiam (Chen and He, 2021) on views from attention masking or augmentation, then a label sweep."""

from ssl_sleep import Preset, Recipe, Stage, launch


def recipe(
    preset: Preset = "small",
    encoder: str = "sslapp",
    views: str = "mask",
    mask_ratio: float = 0.1,
    segments: int = 6,
    local_weight: float = 0.5,
) -> Recipe:
    """
    Args:
        preset: paper has the published sizes and optimiser; small is sized for a CPU.
        encoder: Any encoder of the zoo.
        views: mask drops attention weights; the other names, such as sleepyco, augment the input instead.
        mask_ratio: The share of attention weights dropped.
        segments: The pieces that an epoch is cut into for the local loss.
        local_weight: The local loss's share; 0 leaves the original method's global loss alone.
    """
    options = {
        "views": views,
        "mask_ratio": mask_ratio,
        "segments": segments,
        "global_weight": 1 - local_weight,
        "local_weight": local_weight,
    }
    if preset == "paper":
        stage = Stage("simsiam", passes=100, batch_size=512, options=options)
    else:
        stage = Stage("simsiam", steps=600, options=options)
    return Recipe("simsiam", encoder, [stage], preset)


if __name__ == "__main__":
    launch(recipe)
