"""SSLAPP (Lee, Seong and Chae, 2022): adversarial pretraining with attention masking, then a label sweep."""

from typing import Literal

from ssl_sleep import Preset, Protocol, Recipe, Stage, Sweep, launch

PROTOCOLS = {
    "sleep-edf": Protocol(eeg=("Fpz-Cz",), eog=("horizontal",), trim="deepsleepnet"),
    "isruc": Protocol(eeg=("F3-A2",), eog=("LOC-A2",)),
}


def recipe(
    preset: Preset = "small",
    encoder: str = "sslapp",
    views: str = "mask",
    mask_ratio: tuple[float, ...] = (0.1,),
    segments: int = 6,
    pair_weight: float = 5.0,
    local_weight: float = 0.5,
    pair_loss: Literal["siamese", "contrastive"] = "siamese",
    pair_trains_encoder: bool = False,
) -> Recipe:
    """
    Args:
        preset: paper is the published method at full size; small has the same parts, sized for a CPU.
        encoder: Any encoder of the zoo.
        views: mask drops attention weights; the other names augment the input instead.
        mask_ratio: The share of attention weights dropped, or the two ends of a range to draw it from.
        segments: The pieces that an epoch is cut into for the local loss.
        pair_weight: The weight of the pair losses against the InfoGAN's.
        local_weight: The local loss's share of that weight; the global loss has the rest.
        pair_loss: siamese is the published loss; contrastive is its ablation.
        pair_trains_encoder: Let the pair loss reach the encoder. As published, it trains only the heads.
    """
    options = {
        "views": views,
        "mask_ratio": mask_ratio[0] if len(mask_ratio) == 1 else mask_ratio,
        "segments": segments,
        "pair_weight": pair_weight,
        "global_weight": 1 - local_weight,
        "local_weight": local_weight,
        "pair_loss": pair_loss,
        "pair_trains_encoder": pair_trains_encoder,
    }
    if preset == "paper":
        stage = Stage("sslapp", passes=100, batch_size=128, options=options)
        sweep = Sweep(method=("head", "linear"), split=("epoch", "subject"))
    else:
        stage = Stage("sslapp", steps=300, options=options)
        sweep = Sweep()
    return Recipe("sslapp", encoder, [stage], preset, protocols=PROTOCOLS, sweep=sweep)


if __name__ == "__main__":
    launch(recipe)
