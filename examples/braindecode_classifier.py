"""Fine-tuning a pretrained encoder in braindecode's EEGClassifier. It needs `pip install braindecode`."""

import numpy as np
import torch
from braindecode import EEGClassifier
from torch import nn

import ssl_sleep


def labelled(nights: list[ssl_sleep.Night], encoder: ssl_sleep.Encoder) -> tuple[np.ndarray, np.ndarray]:
    x = np.concatenate([encoder.normalize(night.signals).numpy()[night.scored] for night in nights])
    return x, np.concatenate([night.stages[night.scored] for night in nights]).astype(np.int64)


def main(data: str = "simulated:6", encoder: str = "frugal-sim", passes: int = 3) -> float:
    """Train on all people but the last, and return the accuracy on that one."""
    torch.manual_seed(0)
    pretrained = ssl_sleep.load_encoder(encoder)
    nights = ssl_sleep.open_data(data)
    test = nights[-1]
    classifier = EEGClassifier(
        pretrained.with_head(),
        criterion=nn.CrossEntropyLoss,
        optimizer=torch.optim.AdamW,
        lr=3e-3,
        batch_size=32,
        max_epochs=passes,
        train_split=None,
    )
    classifier.fit(*labelled([night for night in nights if night.person != test.person], pretrained))
    accuracy = float(classifier.score(*labelled([test], pretrained)))
    print(f"Accuracy on one {'simulated ' * test.simulated}person: {accuracy:.1%}")
    return accuracy


if __name__ == "__main__":
    ssl_sleep.launch(main)
