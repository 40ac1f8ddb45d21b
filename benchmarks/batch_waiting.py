"""How long the loop waits for batches, as a share of the time that its steps take."""

import time
from unittest.mock import patch

from ssl_sleep import create_encoder, list_encoders, open_data
from ssl_sleep.objectives import create_objective
from ssl_sleep.objectives.base import Batch
from ssl_sleep.training.batches import NightBatches, prefetched, sampler_for
from ssl_sleep.training.loop import train
from ssl_sleep.training.scaled import epoch_reader
from ssl_sleep.training.trainer import Trainer

STEPS = 120
WARM_UP = 20
BATCH_SIZE = 64


def batch_waiting() -> tuple[str, float, float]:
    """For the encoder with the fewest parameters under SimCLR: its name, step seconds and waiting seconds."""
    encoders = [create_encoder(name, 2, preset="small") for name in list_encoders()]
    encoder = min(encoders, key=lambda one: sum(weights.numel() for weights in one.parameters()))
    nights = open_data("simulated")
    encoder.provenance.channels = list(nights[0].channels)
    objective = create_objective("simclr", encoder, preset="small")
    batches = NightBatches(sampler_for(nights, objective.batch, seed=0), epoch_reader(nights, encoder))
    trainer = Trainer(objective, STEPS)
    spans = []
    step = trainer.step

    def timed(number: int, batch: Batch) -> object:
        began = time.perf_counter()
        losses = step(number, batch)
        spans.append((began, time.perf_counter()))
        return losses

    with patch.object(trainer, "step", timed), prefetched(batches.for_steps(BATCH_SIZE)) as ahead:
        train(trainer, ahead)
    spans = spans[WARM_UP:]
    stepping = sum(end - began for began, end in spans)
    return encoder.name, stepping / len(spans), (spans[-1][1] - spans[0][0] - stepping) / len(spans)
