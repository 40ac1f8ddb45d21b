"""Epochs that a user has cut, as an array or as ``mne.Epochs``, to µV at 100 Hz."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, N_TIMES, SFREQ
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.reading.channels import USUAL_EEG, USUAL_EOG, find_channel, listed, role_of
from ssl_sleep.data.reading.cutting import resample
from ssl_sleep.data.reading.limits import RATES

SHORTEST = 300
PLAUSIBLE_MICROVOLTS = (0.1, 3000)
FAINT_MICROVOLTS = 2


def from_array(epochs: Any, sfreq: float | None) -> np.ndarray:
    """(epochs, channels, times) at 100 Hz. Without ``sfreq``, only 3000 samples are taken to be that."""
    signals = np.asarray(epochs, np.float32)
    if signals.ndim != 3 or not signals.size:
        raise InputError(f"Give (epochs, channels, times) or mne.Epochs; got the shape {signals.shape}.")
    if sfreq is None and signals.shape[-1] != N_TIMES:
        raise InputError(
            f"These epochs have {signals.shape[-1]} samples, not the {N_TIMES} of {EPOCH_SECONDS} s at "
            f"{SFREQ} Hz. Give their rate as sfreq."
        )
    return _at_100_hz(signals, SFREQ if sfreq is None else sfreq)


def from_mne(parts: Sequence[Any], channels: Sequence[tuple[str, str]], sfreq: float | None) -> np.ndarray:
    """The (name, role) ``channels`` of one or more ``mne.Epochs``, or those that stand in for them."""
    layouts = {(p.info["sfreq"], len(p.times), tuple(p.ch_names), tuple(p.info["bads"])) for p in parts}
    if len(layouts) > 1:
        raise InputError("These mne.Epochs differ in rate, length or channels. Transform them one by one.")
    rate = parts[0].info["sfreq"]
    if sfreq is not None and sfreq != rate:
        raise InputError(f"These mne.Epochs are at {rate:g} Hz, and sfreq is {sfreq:g}. Leave sfreq out.")
    labels = _choose(parts[0], channels)
    recorded = list(dict.fromkeys(filter(None, labels)))
    volts = np.concatenate([part.get_data(recorded, verbose="error") for part in parts])
    signals = from_array(volts * 1e6, rate)
    zeros = np.zeros_like(signals[:, 0])
    return np.stack([signals[:, recorded.index(label)] if label else zeros for label in labels], axis=1)


def require_microvolts(signals: np.ndarray, remedy: str) -> None:
    """Refuse a channel that varies by what no head gives, which means that its unit is wrong."""
    for number, spreads in enumerate(signals[:: max(1, len(signals) // 256)].std(axis=-1).T, 1):
        moving = spreads[spreads > 1e-9]
        if len(moving) <= len(spreads) / 2:
            continue
        problem = f"Channel {number} varies by {(typical := np.median(moving)):.2g} µV"
        if not PLAUSIBLE_MICROVOLTS[0] < typical < PLAUSIBLE_MICROVOLTS[1]:
            raise InputError(f"{problem}, which no EEG or EOG does. {remedy}")
        if typical < FAINT_MICROVOLTS:
            notice(f"{problem}, as if it were already scaled. {remedy}")


def _choose(epochs: Any, channels: Sequence[tuple[str, str]]) -> list[str | None]:
    """For each channel its namesake, else an unused one of its role, else the one before, else None."""
    offered = {role: _of_role(epochs, role) for role in ("eeg", "eog")}
    if not offered["eeg"]:
        raise InputError(f"These mne.Epochs have no good EEG channel among: {listed(epochs.ch_names)}.")
    labels = [_namesake(name, offered[role]) for name, role in channels]
    for index, (name, role) in enumerate(channels):
        if labels[index] is None:
            unused = [label for label in offered[role] if label not in labels]
            labels[index] = next(iter(unused or offered[role][-1:]), None)
            if name or len(offered[role]) != 1:
                notice(f"{labels[index] or 'A flat line'} stands in for {name or role.upper()}.")
    return labels


def _of_role(epochs: Any, role: str) -> list[str]:
    """The usual ones first. MNE types every channel of an EDF file as EEG, so there the label decides."""
    kinds = dict(zip(epochs.ch_names, epochs.get_channel_types(), strict=True))
    good = {label: kind for label, kind in kinds.items() if label not in epochs.info["bads"]}
    roles = {label: role_of(label) if kind == "eeg" else kind for label, kind in good.items()}
    labels = [label for label in good if roles[label] == role]
    if role == "eeg" and not labels:
        labels = [label for label in good if roles[label] is None]
    usual = (_namesake(name, labels) for name in (USUAL_EEG if role == "eeg" else USUAL_EOG))
    return list(dict.fromkeys([*filter(None, usual), *labels]))


def _namesake(name: str, labels: Sequence[str]) -> str | None:
    found = find_channel(name, labels)
    return labels[found.plus] if found and found.plus is not None and found.minus is None else None


def _at_100_hz(signals: np.ndarray, rate: float) -> np.ndarray:
    if not RATES[0] <= rate <= RATES[1]:
        raise InputError(f"The rate must be from {RATES[0]} to {RATES[1]:,} Hz; got {rate:g}.")
    length = signals.shape[-1]
    # MNE includes the sample at tmax, so its 30 s epochs are often one longer.
    wanted = N_TIMES if abs(length - EPOCH_SECONDS * rate) <= 1 else round(length * SFREQ / rate)
    if wanted < SHORTEST:
        raise InputError(f"These epochs last {length / rate:.3g} s. Give at least {SHORTEST / SFREQ:g} s.")
    if wanted != N_TIMES:
        notice(f"These epochs last {length / rate:.3g} s, and encoders are trained on {EPOCH_SECONDS} s.")
    if rate == SFREQ and length >= wanted:
        return signals[..., :wanted]
    # Mirrored margins, in whole periods of the resampler, let all the epochs pass through it as one signal.
    ratio = Fraction(SFREQ / rate).limit_denominator(max(1000, round(rate)))
    margin = ratio.denominator * int(np.ceil(max(rate, SFREQ) / ratio.denominator))
    margins = (0, 0), (0, 0), (margin, margin + -length % ratio.denominator)
    padded = np.pad(signals, margins, "reflect")
    resampled = resample(padded.ravel(), ratio).reshape(*signals.shape[:2], -1)
    return resampled[..., int(margin * ratio) :][..., :wanted]
