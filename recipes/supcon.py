"""Supervised contrastive pretraining (Khosla et al., 2020) on a share of the labels, then a label sweep."""

from ssl_sleep import EarlyStopping, Preset, Recipe, Stage, launch


def recipe(
    preset: Preset = "small", encoder: str = "sleepyco", views: str = "sleepyco", label_ratio: float = 1.0
) -> Recipe:
    """
    Args:
        preset: paper has the sizes of SleePyCo's first stage; small is sized for a CPU.
        encoder: Any encoder of the zoo.
        views: The augmentation.
        label_ratio: The share of the training people's labels to pretrain on. Results count these labels.
    """
    options = {"views": views}
    if preset == "paper":
        stage = Stage("supcon", passes=500, batch_size=1024, options=options, stopping=EarlyStopping(50, 20))
    else:
        stage = Stage("supcon", steps=600, options=options)
    return Recipe("supcon", encoder, [stage], preset, label_ratio=label_ratio)


if __name__ == "__main__":
    launch(recipe)
