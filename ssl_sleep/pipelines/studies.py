"""The ablation studies: for each, a recipe and the options that make its variants."""

from typing import Any, NamedTuple

from ssl_sleep.objectives import list_objectives


class Study(NamedTuple):
    recipe: str
    variants: dict[str, dict[str, Any]]


STUDIES = {
    "objectives": Study(
        "pretrain", {name: {"objective": name} for name in list_objectives() if name != "supervised"}
    ),
    "sslapp-mask-ratio": Study("sslapp", {f"{ratio:g}": {"mask_ratio": (ratio,)} for ratio in (0.05, 0.1, 0.2)}),
}
