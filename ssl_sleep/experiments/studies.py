"""The ablation studies: for each, a recipe and the options that make its variants."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ssl_sleep.evaluation.plan import Sweep
from ssl_sleep.objectives import list_objectives

Variants = dict[str, dict[str, Any]]

QUICK = Sweep(method=("linear",), ratios=(0.01, 0.1), seeds=3)
PAPER_SWEEPS = {"sslapp": Sweep(method=("head",), ratios=(0.1, 0.2), seeds=5, split=("epoch",))}
"""By recipe, how its paper evaluated the variants."""


class Study(NamedTuple):
    recipe: str
    variants: Variants


def vary(option: str, values: Iterable[Any]) -> Variants:
    return {str(value): {option: value} for value in values}


STUDIES = {
    "objectives": Study(
        "pretrain",
        vary("objective", (name for name in list_objectives() if name != "supervised"))
        | {"supcon": {"objective": "supcon", "label_ratio": 0.01}},  # no more labels than the first probe has
    ),
    "sslapp-departures": Study(
        "sslapp",
        {
            "improved": {"form": "improved"},
            "no-equalising": {"form": "improved", "equalise": False},
            "mixed-nights": {"form": "improved", "within_night": False},
            "no-neighbours": {"form": "improved", "neighbours": 0},
            "whole-epochs": {"form": "improved", "crop": 30},
            "no-blocks": {"form": "improved", "mask_block": 0},
            "no-montage": {"form": "improved", "montage": 0},
            "no-decorrelation": {"form": "improved", "decorrelation": 0},
            "heads-only": {"form": "improved", "pair_trains_encoder": False},
            "published": {"form": "published"},
        },
    ),
    "sslapp-components": Study(
        "sslapp",
        {
            "infogan": {"pair_weight": 0.0},
            "contrastive-noise": {"pair_loss": "contrastive", "views": "noise"},
            "contrastive-mask": {"pair_loss": "contrastive"},
            "full": {},
        },
    ),
    "sslapp-augmentations": Study(
        "sslapp", vary("views", ("mask", "noise", "scaling", "noise+scaling", "quantisation", "reflection"))
    ),
    "sslapp-mask-ratio": Study(
        "sslapp",
        {"-".join(map(str, ends)): {"mask_ratio": ends} for ends in ((0.05,), (0.1,), (0.2,), (0.05, 0.2))},
    ),
    "sslapp-pair-weight": Study("sslapp", vary("pair_weight", (1, 5, 10))),
    "sslapp-local-weight": Study("sslapp", vary("local_weight", (0, 0.1, 0.25, 0.5, 0.75))),
    "sslapp-segment-length": Study(
        "sslapp", {f"{30 // count}s": {"segments": count} for count in (10, 6, 3)}
    ),
    "sslapp-pair-gradient": Study(
        "sslapp", {"heads": {"pair_trains_encoder": False}, "encoder": {"pair_trains_encoder": True}}
    ),
    "sleepyco-components": Study(
        "sleepyco",
        {
            "neither": {"levels": 1, "contrastive": False},
            "pyramid": {"contrastive": False},
            "contrastive": {"levels": 1},
            "full": {},
        },
    ),
    "sleepyco-backbones": Study(
        "sleepyco",
        vary("encoder", ("deepsleepnet", "tinysleepnet", "iitnet", "utime", "xsleepnet", "sleepyco")),
    ),
    "sleepyco-context": Study("sleepyco", vary("context", (1, 2, 5, 10))),
    "sleepfc-components": Study(
        "sleepfc",
        {
            "neither": {"cross_scale": False, "adaptive": False},
            "adaptive-loss": {"cross_scale": False},
            "cross-scale": {"adaptive": False},
            "full": {},
        },
    ),
    "sleepfc-kernel": Study("sleepfc", vary("kernel", (1, 3, 5, 7, 9))),
    "sleepfc-context": Study("sleepfc", vary("context", (1, 2, 5, 10, 20))),
    "iitnet-variants": Study(
        "iitnet", vary("variant", ("iitnet", "e2e-deepsleepnet", "e2e-intra-deepsleepnet"))
    ),
    "iitnet-context": Study("iitnet", vary("context", range(1, 11))),
    "neurosleepnet-scales": Study("neurosleepnet", vary("scales", range(1, 6))),
    "neurosleepnet-weighting": Study(
        "neurosleepnet", vary("weighting", ("none", "inverse", "balanced", "log"))
    ),
    "neurosleepnet-transformer": Study("neurosleepnet", {"without": {"transformer": False}, "with": {}}),
    "neurosleepnet-context": Study("neurosleepnet", vary("context", range(1, 6))),
}
