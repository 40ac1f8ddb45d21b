"""Adapting a stager to a lab: it goes on learning from the lab's labels, and from its own guesses there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import nn

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.data.splits import count_labels, people
from ssl_sleep.probes.context.shares import TYPICAL_SHARES, odds_towards
from ssl_sleep.scoring.bands.model import BandModel
from ssl_sleep.scoring.bands.training import OPTIM, Table, label_rows, trained

RATE = 2e-3
STEPS = (30, 300)
"""For one short night, and at most. They grow with the square root of the epochs."""
EVEN_SHARE_LABELS = 200
"""With so many labels, they make half of the loss."""
EVEN_TRUST_PEOPLE = 6
"""With so many people, their stages are taken to be halfway to the typical shares."""
PEOPLE = (1, 25)
KEPT = (0.5, 0.1)
"""The share of the first weights that is kept, over so many `PEOPLE`. A few would be learned by heart."""


def adapted(model: BandModel, tables: Sequence[Table], seed: int) -> BandModel:
    """Every one of the ``tables`` has some epoch with a signal."""
    counts = count_labels([table.as_read for table in tables])
    n_epochs = sum(len(table.stages) for table in tables)
    label_share = counts.sum() / (counts.sum() + EVEN_SHARE_LABELS)
    rows = label_rows(counts)
    guess_weights = label_rows(TYPICAL_SHARES * 100).sum(axis=0)

    n_people = len(people([table.night for table in tables]))
    examples = []
    for table, guesses in zip(tables, _guesses(model, tables, n_people), strict=True):
        scored = table.stages != UNSCORED
        stages = np.where(scored, table.stages, guesses.argmax(axis=1))
        targets = np.stack([rows[table.stages], guesses * guess_weights * ~scored[:, None]], axis=1)
        chances = 1 / n_epochs + scored / max(counts.sum(), 1)
        examples += table.examples(stages, targets, chances)
    steps = int(np.clip(2 * n_epochs**0.5, *STEPS))
    tuned = trained(model, examples, replace(OPTIM, lr=RATE), steps, seed, (label_share, 1 - label_share))
    _pull_back(tuned, model, float(np.interp(n_people, PEOPLE, KEPT)))
    return tuned


@torch.no_grad()
def _pull_back(tuned: BandModel, first: BandModel, share: float) -> None:
    pairs = zip(*(nn.ModuleList(model.networks).parameters() for model in (tuned, first)), strict=True)
    for weights, first_weights in pairs:
        weights.lerp_(first_weights, share)


def _guesses(model: BandModel, tables: Sequence[Table], n_people: int) -> list[np.ndarray]:
    """Another montage mostly moves the line between two stages, which shows in the shares of many people."""
    votes = [model.probabilities(table.forms)[table.forms[0].live] for table in tables]
    odds = odds_towards(TYPICAL_SHARES, np.concatenate(votes)) ** (n_people / (n_people + EVEN_TRUST_PEOPLE))
    return [vote * odds / (vote @ odds)[:, None] for vote in votes]
