"""What latent masking (`objectives.parts.pair_views`) asks of an encoder."""

from collections.abc import Callable

from torch import Tensor, nn

from ssl_sleep.nn.attention import Attention


class Maskable(nn.Module):
    """The defaults suit any encoder. One with an attention or a wide head of its own may override them.

    ``activate(project(attention(x).unmasked()))`` must equal the encoder's output.
    """

    feature_maps: Callable[[Tensor], list[Tensor]]
    pool: Callable[[Tensor], Tensor]

    def attention(self, x: Tensor) -> Attention:
        """What masking drops weights from: by default, the last map attending to itself."""
        features = self.feature_maps(x)[-1]
        return Attention(features, features, features.shape[1] ** 0.5, bypassed=True)

    def project(self, feature_map: Tensor) -> Tensor:
        """The part of `pool` that treats each epoch alone, so that several batches can share one call."""
        return self.pool(feature_map)

    def activate(self, projected: Tensor) -> Tensor:
        """The rest of `pool`, which may use the statistics of the batch."""
        return projected

    def segment_head(self, n_times: int) -> nn.Module | None:
        """A new head with `project` and `activate` for segments of an epoch, or None to use this one's."""
        return None
