"""How the bundled stager, or one adapted from it, stages a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import torch
from scipy import special
from torch import nn

from ssl_sleep.core.epochs import N_STAGES, WAKE
from ssl_sleep.core.errors import InputError
from ssl_sleep.core.threads import side_by_side
from ssl_sleep.data.night import Night
from ssl_sleep.encoders import Encoder
from ssl_sleep.encoders.bands import Bands
from ssl_sleep.probes.base import Classifier, State
from ssl_sleep.probes.context.second_look import tempered, with_second_look
from ssl_sleep.scoring.bands.inputs import LIMIT, as_features, inputs_of
from ssl_sleep.scoring.bands.network import BandNetwork
from ssl_sleep.scoring.bands.powers import Powers, measure

SECOND_LOOK_EPOCHS = (60, 400)
"""The lengths over which a recording comes to show well enough what its own stages look like."""
TEMPERATURE = 1.8
"""It calibrated people who were left out of training, in both cohorts."""
FIRST_LOOK = 0.7
"""Of the temperature, what a vote needs without the second look, which sharpens it."""
USUAL_SPREAD = 0.4
"""Of the networks' logits. They differ more on a kind of recording that is new to them, and err more."""
CAUTION = (0.85, 3.0)
"""The least and the most by which that spread multiplies the temperature."""


@dataclass(frozen=True)
class BandModel(Classifier):
    """A vote of small networks on the band powers of a recording, and the encoder's embeddings of them."""

    method = "bands"
    reads = "signals"
    encoder: Bands
    networks: tuple[BandNetwork, ...]
    temperature: float = TEMPERATURE

    def predict(self, night: Night) -> np.ndarray:
        return self.probabilities(measure(night))

    def probabilities(self, forms: Sequence[Powers]) -> np.ndarray:
        """(epochs, 5) for one recording in one form or several. Without signal, every stage is as likely."""
        live = forms[0].live
        probabilities = np.full((len(live), N_STAGES), 1 / N_STAGES, np.float32)
        if live.any():
            forms = [form.rows(live) for form in forms]
            first_vote, _ = self._vote(forms, None)
            vote, spread = self._vote(forms, first_vote[:, WAKE])
            trust = np.interp(live.sum(), SECOND_LOOK_EPOCHS, (0, 1))
            looked_at = with_second_look(vote, standardised(forms[0]), trust)
            usual = self.temperature * (FIRST_LOOK + (1 - FIRST_LOOK) * trust)
            caution = np.clip((spread / USUAL_SPREAD) ** 2, *CAUTION)
            probabilities[live] = tempered(looked_at, usual * caution)
        return probabilities

    def _vote(self, forms: Sequence[Powers], wake: np.ndarray | None) -> tuple[np.ndarray, float]:
        """(epochs, 5) probabilities, and how far the networks' logits lie apart on average."""
        x = torch.stack(side_by_side(lambda form: as_features(inputs_of(form, wake), self.encoder), forms))
        logits = torch.stack(side_by_side(lambda network: network(x), self.networks)).double().numpy()
        logits -= logits.mean(axis=-1, keepdims=True)
        ways = [form.as_hmc for form in forms]
        says = [1 / ways.count(way) for way in ways]  # each cohort's way of reading counts alike
        vote = special.softmax(np.average(logits.mean(axis=0), axis=0, weights=says), axis=1)
        return vote, float(logits.std(axis=0).mean())

    def state(self) -> State:
        settings = {
            "n_features": [each.n_features for each in self.networks],
            "temperature": self.temperature,
        }
        return settings, nn.ModuleList(self.networks).state_dict()

    @classmethod
    def load(cls, state: State, encoder: Encoder, origin: Path) -> Self:
        if not isinstance(encoder, Bands) or encoder.n_chans != 2:
            raise InputError(f"{origin} does not belong with the encoder beside it. Fit it again.")
        settings, tensors = state
        with torch.random.fork_rng(devices=[]):
            networks = tuple(map(BandNetwork, settings["n_features"]))
        nn.ModuleList(networks).eval().load_state_dict(tensors)
        return cls(encoder, networks, settings["temperature"])


def standardised(powers: Powers) -> np.ndarray:
    """(epochs, every band of every channel), with zeros where there is no signal."""
    columns = np.ma.masked_invalid(np.hstack([powers.eeg.reshape(len(powers.eog), -1), powers.eog]))
    return ((columns - columns.mean(axis=0)) / columns.std(axis=0)).filled(0).clip(-LIMIT, LIMIT)
