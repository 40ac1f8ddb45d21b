"""CoSleep's second view of an epoch: a two-dimensional ResNet on its log spectrogram."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torchaudio.transforms import Spectrogram


class Residual(nn.Module):
    def __init__(self, channels: int, out: int) -> None:
        super().__init__()
        stride = 1 if channels == out else 2
        self.residual = nn.Sequential(_conv_bn(channels, out, 3, stride), nn.ReLU(), _conv_bn(out, out, 3, 1))
        self.shortcut = nn.Identity() if channels == out else _conv_bn(channels, out, 1, stride)

    def forward(self, x: Tensor) -> Tensor:
        return (self.residual(x) + self.shortcut(x)).relu_()


class SpectralView(nn.Module):
    """(batch, channels, times) to (batch, ``widths[-1]``). Four widths of two ``blocks`` make a ResNet-18."""

    def __init__(self, n_chans: int, widths: Sequence[int], blocks: int, microvolt: float) -> None:
        super().__init__()
        self.microvolt = microvolt
        self.spectrogram = Spectrogram(n_fft=126, hop_length=47, normalized=True)  # 64 × 64 for an epoch
        self.layers = nn.Sequential(_conv_bn(n_chans, widths[0], 7, 2), nn.ReLU(), nn.MaxPool2d(3, 2, 1))
        channels = widths[0]
        for width in widths:
            for _ in range(blocks):
                self.layers.append(Residual(channels, width))
                channels = width

    def forward(self, x: Tensor) -> Tensor:
        image = self.spectrogram(x.float() / self.microvolt).log1p()
        return self.layers(image.contiguous(memory_format=torch.channels_last)).mean(dim=(2, 3))


def _conv_bn(channels: int, out: int, size: int, stride: int) -> nn.Sequential:
    return nn.Sequential(nn.Conv2d(channels, out, size, stride, size // 2, bias=False), nn.BatchNorm2d(out))
