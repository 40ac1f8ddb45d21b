"""Heads that are trained together, against one plain network under autograd."""

import copy
from itertools import islice

import numpy as np
import torch
from torch.nn import functional as F

from ssl_sleep.probes.base import Draw
from ssl_sleep.probes.head import HeadProbe
from ssl_sleep.probes.parts import head_stack
from ssl_sleep.probes.parts.head_stack import Lesson, train_together
from ssl_sleep.probes.parts.labels import Table
from ssl_sleep.stagers.predictor import LatentPredictor
from tests.support import embedded_nights


def trained_plainly(table, lesson, steps):
    predictor = copy.deepcopy(lesson.predictor)
    optimizer = torch.optim.Adam(predictor.parameters(), 1e-3, (0.9, 0.98))
    x = torch.from_numpy(table[lesson.rows]) / lesson.scale
    y = torch.from_numpy(lesson.stages).long()
    size = min(64, len(y))
    passes = (np.random.default_rng([lesson.seed, number]).permutation(len(y)) for number in range(steps))
    batches = (order[first : first + size] for order in passes for first in range(0, len(y) - size + 1, size))
    for rows in islice(batches, steps):
        optimizer.zero_grad()
        F.cross_entropy(predictor(x[rows]), y[rows]).backward()
        optimizer.step()
    return predictor


def test_each_head_of_a_stack_learns_what_it_would_alone(monkeypatch):
    monkeypatch.setattr(head_stack, "STACKED", 3)
    monkeypatch.setattr(head_stack, "MIN_STEPS", 25)
    monkeypatch.setattr(head_stack, "STEPS_AHEAD", 7)
    (night,) = embedded_nights(1, epochs=400)
    torch.manual_seed(0)
    lessons = []
    for seed, size in enumerate((9, 330, 64, 100, 200)):
        rows = np.random.default_rng(seed).permutation(400)[:size]
        lessons.append(Lesson(LatentPredictor(6), rows, night.stages[rows], 1 + seed, seed))
    steps = (25, 50, 25, 25, 30)
    expected = [trained_plainly(night.embeddings, *each) for each in zip(lessons, steps, strict=True)]
    train_together(night.embeddings, lessons, torch.device("cpu"))
    x = torch.from_numpy(night.embeddings)
    for lesson, plain in zip(lessons, expected, strict=True):
        torch.testing.assert_close(lesson.predictor(x), plain(x), atol=2e-3, rtol=0)


def test_a_head_does_not_depend_on_those_beside_it():
    (night,) = embedded_nights(1, epochs=300)
    draws = [Draw([night.with_labels(np.arange(300) < size)], 0) for size in (20, 150, 300)]
    probe = HeadProbe([night])
    for draw, together in zip(draws, probe.fit_many(draws), strict=True):
        np.testing.assert_allclose(together.predict(night), probe.fit(*draw).predict(night), atol=1e-3)


def test_slices_of_one_array_are_not_copied():
    whole = np.arange(40, dtype=np.float32).reshape(20, 2).copy()
    nights = embedded_nights(2, epochs=5)
    for arrays, is_shared in (([whole[12:17], whole[2:7]], True), ([whole[:10:2], whole[2:7]], False)):
        sliced = [night.with_embeddings(array) for night, array in zip(nights, arrays, strict=True)]
        table = Table(sliced)
        assert (table.x is whole) == is_shared
        assert np.array_equal(table.x[table.labelled(sliced)[0]], np.concatenate(arrays))
