"""Random views of a batch, on its device."""

from ssl_sleep.augment.views import AUGMENTATIONS, TwoViews

__all__ = ["AUGMENTATIONS", "TwoViews"]
