"""Training work at the published sizes, on random signals. Each function returns the work to time.

``reference`` is the plain version, ``ours`` takes its precision from the device, and ``ours-fp32`` is the
same without mixed precision. The first call of the work also allocates the optimiser's state.
"""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Literal

import numpy as np
import torch

from benchmarks.plain.sslapp import PlainSSLAPP
from benchmarks.plain.supcon import PlainSupCon
from ssl_sleep.core.epochs import N_STAGES, N_TIMES, SFREQ
from ssl_sleep.data.night import Channel, Night
from ssl_sleep.encoders import create_encoder
from ssl_sleep.objectives import create_objective
from ssl_sleep.objectives.base import Batch, Objective, Optim
from ssl_sleep.training.batches import NightBatches, sampler_for
from ssl_sleep.training.loop import train
from ssl_sleep.training.scaled import epoch_reader
from ssl_sleep.training.trainer import Trainer

Variant = Literal["reference", "ours", "ours-fp32"]
Work = Callable[[], object]

SSLAPP_BATCH = 64
SUPCON_BATCH = 32
ATTNSLEEP_BATCH = 128
ATTNSLEEP_EPOCHS = 1024


def sslapp_step(variant: Variant) -> Work:
    """Both phases of one SSLAPP step on 64 epochs of two channels."""
    torch.manual_seed(0)
    x = torch.rand(SSLAPP_BATCH, 2, N_TIMES) * 2 - 1
    if variant == "reference":
        return partial(PlainSSLAPP().step, x)
    objective = create_objective("sslapp", create_encoder("sslapp", 2))
    return _steps(objective, Batch(x, torch.full((len(x),), -1)), variant)


def supcon_step(variant: Variant) -> Work:
    """Augmentation and one SupCon step of SleePyCo's backbone on 32 epochs, so 64 views."""
    torch.manual_seed(0)
    x = 20 * torch.randn(SUPCON_BATCH, 1, N_TIMES)
    stages = torch.randint(N_STAGES, (SUPCON_BATCH,))
    if variant == "reference":
        return partial(PlainSupCon().step, x, stages)
    return _steps(create_objective("supcon", create_encoder("sleepyco")), Batch(x, stages), variant)


def attnsleep_pass(variant: Variant) -> Work:
    """One supervised pass of AttnSleep over 1,024 epochs in batches of 128, with shuffling and batching."""
    torch.manual_seed(0)
    x = 20 * torch.randn(ATTNSLEEP_EPOCHS, 1, N_TIMES).numpy()
    stages = torch.randint(N_STAGES, (len(x),)).numpy()
    if variant == "reference":
        return _braindecode_pass(x, stages)
    encoder = create_encoder("attnsleep")
    objective = create_objective("supervised", encoder, optim=Optim(weight_decay=1e-3, amsgrad=True))
    usable = np.ones(len(x), bool)
    channels = (Channel("Fpz-Cz", "eeg"),)
    nights = [Night("night", "person", "random", x, stages.astype(np.int8), usable, channels)]
    batches = NightBatches(sampler_for(nights, objective.batch, seed=0), epoch_reader(nights, encoder))
    trainer = _trainer(objective, len(x) // ATTNSLEEP_BATCH, variant)

    def work() -> None:
        objective.train()
        train(trainer, batches.for_steps(ATTNSLEEP_BATCH))

    return work


def _braindecode_pass(x: np.ndarray, stages: np.ndarray) -> Work:
    from braindecode import EEGClassifier
    from braindecode.models import AttnSleep

    classifier = EEGClassifier(
        AttnSleep(sfreq=SFREQ, n_times=N_TIMES, n_chans=1, n_outputs=N_STAGES),
        optimizer=torch.optim.Adam,
        optimizer__amsgrad=True,
        optimizer__weight_decay=1e-3,
        lr=1e-3,
        batch_size=ATTNSLEEP_BATCH,
        max_epochs=1,
        train_split=None,
        classes=list(range(N_STAGES)),
        verbose=0,
    )
    return partial(classifier.partial_fit, x, stages)


def _trainer(objective: Objective, steps: int, variant: Variant) -> Trainer:
    return Trainer(objective, steps, precision="auto" if variant == "ours" else "fp32", joint=True)


def _steps(objective: Objective, batch: Batch, variant: Variant) -> Work:
    trainer = _trainer(objective, 1000, variant)
    x, y = (whole.chunk(trainer.n_processes)[trainer.rank] for whole in (batch.x, batch.y))
    steps = count()
    return lambda: trainer.step(next(steps), Batch(x, y))
