"""Run the variants of an ablation study on the same people, and compare them."""

from pathlib import Path

import pandas as pd

from ssl_sleep import Preset, ReadOptions, Sweep, Training, ablate, launch


def main(
    study: str,
    out: Path,
    training: Training,
    read: ReadOptions,
    data: tuple[str, ...] = ("simulated",),
    preset: Preset = "small",
    variants: tuple[str, ...] = (),
    folds: int | None = None,
    method: tuple[str, ...] = ("linear",),
    split: tuple[str, ...] = ("subject",),
    ratios: tuple[float, ...] = (0.01, 0.1),
    seeds: int = 3,
) -> pd.DataFrame:
    """
    Args:
        study: Which study; an unknown name lists them all.
        out: The folder for the variants and their comparison. An interrupted study continues there.
        data: A store, a folder of recordings, simulated, or a name such as sleep-edf-20.
        preset: The published sizes, or sizes for a CPU.
        variants: Only these variants.
        folds: Cross-validate each variant, in place of one held-out fifth of the people.
        method: How pretrained encoders are evaluated.
        split: subject, epoch or both, for pretrained encoders.
        ratios: The label ratios for pretrained encoders.
        seeds: Draws of the labels at each ratio.
    """
    plan = Sweep().overridden(method=method, split=split, ratios=ratios, seeds=seeds)
    return ablate(
        study,
        data,
        out,
        preset=preset,
        variants=variants,
        folds=folds,
        plan=plan,
        training=training,
        read=read,
    )


if __name__ == "__main__":
    launch(main)
