"""Embeddings and some labels to a classifier: one file per method."""

from ssl_sleep.core.registry import Registry
from ssl_sleep.probes.base import Probe

# A report's headline is about the first of these that was run.
PROBES: Registry[Probe] = Registry(
    "--method",
    __name__,
    {
        "context": "context.probe:ContextProbe",
        "finetune": "finetune:FinetuneProbe",
        "finetune-augmented": "finetune:AugmentedProbe",
        "linear": "linear:LinearProbe",
        "head": "head:HeadProbe",
        "svm": "svm:SvmProbe",
        "forest": "forest:ForestProbe",
    },
)
