"""Epochs that a user has cut, as an array or as ``mne.Epochs``, to µV at 100 Hz."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, N_TIMES, SFREQ
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.reading.channels import USUAL_EEG, USUAL_EOG, find_channel, listed, role_of
from ssl_sleep.data.reading.cutting import resample
from ssl_sleep.data.reading.limits import RATES
from ssl_sleep.data.reading.montage import PLAUSIBLE_MICROVOLTS
from ssl_sleep.encoders.base import SHORTEST_INPUT

FAINT_MICROVOLTS = 2
STILL_MICROVOLTS = 1e-9  # so low that a signal given in volts still moves
CHECKED_EPOCHS = 256
USUAL = {"eeg": USUAL_EEG, "eog": USUAL_EOG}


def from_array(epochs: Any, sfreq: float | None) -> np.ndarray:
    """(epochs, channels, times) at 100 Hz. Without ``sfreq``, only 3000 samples are taken to be that."""
    signals = np.asarray(epochs, np.float32)
    if signals.ndim != 3 or not signals.size:
        raise InputError(f"Give (epochs, channels, times) or mne.Epochs; got the shape {signals.shape}.")
    if sfreq is not None:
        return _at_100_hz(signals, sfreq)
    if signals.shape[-1] != N_TIMES:
        raise InputError(
            f"These epochs have {signals.shape[-1]} samples, not the {N_TIMES} of {EPOCH_SECONDS} s at "
            f"{SFREQ} Hz. Give their rate as sfreq."
        )
    return _at_100_hz(signals, SFREQ)


def from_mne(parts: Sequence[Any], channels: Sequence[tuple[str, str]], sfreq: float | None) -> np.ndarray:
    """The (name, role) ``channels`` of one or more ``mne.Epochs``, or those that stand in for them."""
    layouts = {(p.info["sfreq"], len(p.times), tuple(p.ch_names), tuple(p.info["bads"])) for p in parts}
    if len(layouts) > 1:
        raise InputError("These mne.Epochs differ in rate, length or channels. Transform them one by one.")
    rate = parts[0].info["sfreq"]
    if sfreq is not None and sfreq != rate:
        raise InputError(f"These mne.Epochs are at {rate:g} Hz, and sfreq is {sfreq:g}. Leave sfreq out.")
    labels = _choose(parts[0], channels)
    recorded = list(dict.fromkeys(label for label in labels if label))
    volts = np.concatenate([part.get_data(recorded, verbose="error") for part in parts])
    signals = from_array(volts * 1e6, rate)
    arranged = np.zeros((len(signals), len(labels), signals.shape[-1]), signals.dtype)
    for index, label in enumerate(labels):
        if label:
            arranged[:, index] = signals[:, recorded.index(label)]
    return arranged


def require_microvolts(signals: np.ndarray, remedy: str) -> None:
    """Refuse a channel that varies by what no head gives, which means that its unit is wrong."""
    sample = signals[:: max(1, len(signals) // CHECKED_EPOCHS)]
    for number, spreads in enumerate(sample.std(axis=-1).T, 1):
        moving = spreads[spreads > STILL_MICROVOLTS]
        if len(moving) <= len(spreads) / 2:
            continue
        typical = np.median(moving)
        problem = f"Channel {number} varies by {typical:.2g} µV"
        if not PLAUSIBLE_MICROVOLTS[0] < typical < PLAUSIBLE_MICROVOLTS[1]:
            raise InputError(f"{problem}, which no EEG or EOG does. {remedy}")
        if typical < FAINT_MICROVOLTS:
            notice(f"{problem}, as if it were already scaled. {remedy}")


def _choose(epochs: Any, channels: Sequence[tuple[str, str]]) -> list[str | None]:
    """For each channel its namesake, else an unused one of its role, else the last of its role, else None."""
    offered = {role: _of_role(epochs, role) for role in USUAL}
    if not offered["eeg"]:
        raise InputError(f"These mne.Epochs have no good EEG channel among: {listed(epochs.ch_names)}.")
    labels = [_namesake(name, offered[role]) for name, role in channels]
    for index, (name, role) in enumerate(channels):
        if labels[index] is not None:
            continue
        unused = [label for label in offered[role] if label not in labels]
        if unused:
            labels[index] = unused[0]
        elif offered[role]:
            labels[index] = offered[role][-1]
        if name or len(offered[role]) != 1:
            notice(f"{labels[index] or 'A flat line'} stands in for {name or role.upper()}.")
    return labels


def _of_role(epochs: Any, role: str) -> list[str]:
    """The good channels of a role, the usual ones first."""
    roles = {}
    for label, kind in zip(epochs.ch_names, epochs.get_channel_types(), strict=True):
        if label not in epochs.info["bads"]:
            # MNE types every channel of an EDF file as EEG, so there the label decides.
            roles[label] = role_of(label) if kind == "eeg" else kind
    labels = [label for label in roles if roles[label] == role]
    if role == "eeg" and not labels:
        labels = [label for label in roles if roles[label] is None]
    namesakes = [_namesake(name, labels) for name in USUAL[role]]
    usual = [label for label in namesakes if label]
    return list(dict.fromkeys(usual + labels))


def _namesake(name: str, labels: Sequence[str]) -> str | None:
    found = find_channel(name, labels)
    if found is None or found.plus is None or found.minus is not None:
        return None
    return labels[found.plus]


def _at_100_hz(signals: np.ndarray, rate: float) -> np.ndarray:
    if not RATES[0] <= rate <= RATES[1]:
        raise InputError(f"The rate must be from {RATES[0]} to {RATES[1]:,} Hz; got {rate:g}.")
    length = signals.shape[-1]
    wanted = round(length * SFREQ / rate)
    if abs(length - EPOCH_SECONDS * rate) <= 1:  # MNE includes the sample at tmax, so often one more
        wanted = N_TIMES
    if wanted < SHORTEST_INPUT:
        raise InputError(
            f"These epochs last {length / rate:.3g} s. Give at least {SHORTEST_INPUT / SFREQ:g} s."
        )
    if wanted != N_TIMES:
        notice(f"These epochs last {length / rate:.3g} s, and encoders are trained on {EPOCH_SECONDS} s.")
    if rate == SFREQ and length >= wanted:
        return signals[..., :wanted]
    return _resample_each(signals, rate)[..., :wanted]


def _resample_each(signals: np.ndarray, rate: float) -> np.ndarray:
    """Each epoch at 100 Hz, followed by a margin for the caller to cut off."""
    # Mirrored margins, in whole periods of the resampler, let all the epochs pass through it as one signal.
    ratio = Fraction(SFREQ / rate).limit_denominator(max(1000, round(rate)))
    period = ratio.denominator
    margin = period * math.ceil(max(rate, SFREQ) / period)
    to_whole_periods = -signals.shape[-1] % period
    padded = np.pad(signals, ((0, 0), (0, 0), (margin, margin + to_whole_periods)), "reflect")
    resampled = resample(padded.ravel(), ratio).reshape(*signals.shape[:2], -1)
    return resampled[..., int(margin * ratio) :]
