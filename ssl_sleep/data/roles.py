"""Fitting a night's channels to an encoder's by role, so that montages can stand in for each other."""

from collections.abc import Sequence

import numpy as np

from ssl_sleep.core.errors import notice
from ssl_sleep.data.night import Channel, Night


def has_eog(nights: Sequence[Night]) -> bool:
    return any(channel.role == "eog" for night in nights for channel in night.channels)


def widest_channels(nights: Sequence[Night]) -> tuple[Channel, ...]:
    """The channels of the first night that has the most."""
    return max((night.channels for night in nights), key=len)


def match_roles(night: Night, roles: Sequence[str]) -> list[int | None]:
    """For each role, the night's channel to use: in order, the last one again if they run out, else None."""
    picks: list[int | None] = []
    for position, role in enumerate(roles):
        offered = [index for index, channel in enumerate(night.channels) if channel.role == role]
        already_taken = roles[:position].count(role)
        picks.append(offered[min(already_taken, len(offered) - 1)] if offered else None)
    return picks


def signals_for(night: Night, roles: Sequence[str]) -> np.ndarray:
    """The night's signals, with one channel for each of ``roles``."""
    return take_channels(night.signals, match_roles(night, roles))


def take_channels(signals: np.ndarray, picks: Sequence[int | None]) -> np.ndarray:
    """Arrange (..., channels, times) by the picks of `match_roles`, with zeros for None."""
    if list(picks) == list(range(signals.shape[-2])):
        return signals
    zeros = np.zeros_like(signals[..., 0, :])
    return np.stack([zeros if index is None else signals[..., index, :] for index in picks], axis=-2)


def stand_ins(nights: Sequence[Night], channels: Sequence[tuple[str, str]]) -> list[str]:
    """Say which of the nights' channels stand in for ``channels``, with a notice where one is lacking."""
    lines: dict[str, None] = {}
    for night in {night.channels: night for night in nights}.values():
        picks = match_roles(night, [role for _, role in channels])
        for position, ((name, role), index) in enumerate(zip(channels, picks, strict=True)):
            if index is None:
                line = f"The data has no {role.upper()}: zeros stand in for {name}."
            elif night.channels[index].name != name:
                line = f"{night.channels[index].name} stands in for {name}."
            else:
                continue
            if line not in lines and (index is None or index in picks[:position]):
                notice(line)
            lines[line] = None
    return list(lines)
