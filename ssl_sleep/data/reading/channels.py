"""Finding channels however their labels are written, and deriving pairs from single electrodes."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ssl_sleep.core.errors import InputError

USUAL_EEG = ("C4-M1", "C3-M2", "Fpz-Cz", "F4-M1", "F3-M2", "C4", "C3", "Cz", "F4", "F3", "Fz", "EEG")
USUAL_EOG = ("EOG horizontal", "E1-M2", "E1", "EOG", "E2")

_SCALP = r"(?:fp|af|fc|ft|cp|tp|po|[fctpo])(?:z|10|[1-9])"
_ELECTRODE = rf"(?:{_SCALP}|[ame][12]|[lr]oc|cle|ler|ref|avg)"
_SAME = {"a1": "m1", "a2": "m2", "loc": "e1", "roc": "e2"}
_EYES = {"l": "e1", "left": "e1", "r": "e2", "right": "e2"}


class MissingChannel(InputError):
    """A recording lacks a channel that was asked for."""


class Derivation(NamedTuple):
    """The positions of the leads to add and to subtract."""

    plus: int | None
    minus: int | None = None


def electrodes(label: str) -> tuple[str, ...]:
    """A label's words in one spelling: ``EEG C4-A1``, ``C4:M1`` and ``c4a1`` all give ``("c4", "m1")``."""
    words = re.findall(r"[^\W_]+", label.casefold())
    if eye := re.fullmatch(r"eog ?(l|left|r|right)(?: horiz)?( .*)?|([lr]) ?eog", " ".join(words)):
        words = [_EYES[eye[1] or eye[3]], *(eye[2] or "").split()]
    named = re.fullmatch(rf"(?:eeg|eog|psg)?({_ELECTRODE})({_ELECTRODE})?", "".join(words))
    if named:
        return tuple(_SAME.get(word, word) for word in named.groups() if word and word != "ref")
    if len(words) > 1 and words[0] in ("eeg", "eog", "psg") and re.fullmatch(_ELECTRODE, words[1]):
        words = words[1:]
    return tuple(_SAME.get(word, word) for word in words)


def role_of(label: str) -> str | None:
    """``eeg`` or ``eog``, where the label says so."""
    first = (electrodes(label) or ("",))[0]
    if "eog" in label.casefold() or first in ("e1", "e2"):
        return "eog"
    is_ear = first in ("m1", "m2")
    return "eeg" if not is_ear and ("eeg" in label.casefold() or re.fullmatch(_SCALP, first)) else None


def find_channel(wanted: str, labels: Sequence[str]) -> Derivation | None:
    """How to get ``wanted`` from ``labels``: as recorded, reversed, or as the difference of two leads."""
    if wanted in labels:
        return Derivation(labels.index(wanted))
    goal, offered = electrodes(wanted), [electrodes(label) for label in labels]
    joined = ["".join(words) for words in offered]
    if not goal:
        return None
    if "".join(goal) in joined:
        return Derivation(joined.index("".join(goal)))
    if unprefixed := [i for i, words in enumerate(offered) if words in (("eeg", *goal), ("eog", *goal))]:
        return Derivation(unprefixed[0])
    if len(goal) == 1 and re.fullmatch(_ELECTRODE, goal[0]):
        referenced = [index for index, words in enumerate(offered) if words[:1] == goal]
        return Derivation(referenced[0]) if len(referenced) == 1 else None
    if len(goal) != 2:
        return None
    if goal[::-1] in offered:
        return Derivation(None, offered.index(goal[::-1]))
    firsts, seconds = ([i for i, words in enumerate(offered) if words[:1] == (end,)] for end in goal)
    # Left minus right eye stands for the horizontal EOG even when each refers to the opposite ear.
    eyes = set(goal) == {"e1", "e2"}
    pairs = (Derivation(a, b) for a in firsts for b in seconds if eyes or offered[a][1:] == offered[b][1:])
    return next(pairs, None)


def match_channel(wanted: str, labels: Sequence[str]) -> Derivation:
    """As `find_channel`, but raise `MissingChannel`, listing the labels."""
    if found := find_channel(wanted, labels):
        return found
    raise MissingChannel(
        f"There is no channel {wanted!r} among: {listed(labels)}. Name one of these with --eeg or --eog."
    )


def listed(labels: Sequence[str], most: int = 40) -> str:
    return ", ".join(labels[:most]) + (f" and {len(labels) - most} more" if len(labels) > most else "")
