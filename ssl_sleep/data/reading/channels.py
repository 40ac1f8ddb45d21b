"""What a channel's label and unit mean, however they are written, and how to derive one from others."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

USUAL_EEG = ("C4-M1", "C3-M2", "Fpz-Cz", "F4-M1", "F3-M2", "C4", "C3", "Cz", "F4", "F3", "Fz", "EEG")
USUAL_EOG = ("EOG horizontal", "E1-M2", "E1", "EOG", "E2")
CENTRAL = ("C4-M1", "C3-M2", "C4", "C3", "Cz")
FRONTAL = ("F4-M1", "F3-M2", "Fpz-Cz", "F4", "F3", "Fz")
POSTERIOR = ("O2-M1", "O1-M2", "Pz-Oz", "O2", "O1", "Oz", "Pz")
HORIZONTAL = ("EOG horizontal", "E1-E2")

_SCALP = r"(?:fp|af|fc|ft|cp|tp|po|[fctpo])(?:z|10|[1-9])"
_ELECTRODE = rf"(?:{_SCALP}|[ame][12]|[lr]oc|cle|ler|ref|avg)"
_SAME = {"a1": "m1", "a2": "m2", "loc": "e1", "roc": "e2"}
_EYES = {"l": "e1", "left": "e1", "r": "e2", "right": "e2"}
_EYE_LABEL = re.compile(r"eog ?(l|left|r|right)(?: horiz)?( .*)?|([lr]) ?eog")
_EYE = "(?:eye|oeil|œil|auge|ojo|occhio|olho|oog)"
_PLAIN_EYES = {
    electrode: re.compile(rf"(?:eog)?(?:(?:{side}){_EYE}|{_EYE}(?:{side}))({_ELECTRODE})?")
    for electrode, side in {
        "e1": "l|left|li|links|linkes|linker|g|gauche|izq|izquierdo|sx|sinistro|esq|esquerdo",
        "e2": "r|right|re|rechts|rechtes|rechter|d|droit|der|derecho|dx|destro|dir|direito",
    }.items()
}
_SOCKET = re.compile(r"(?:(?:eeg|\d)\W*)?([a-h])(\d{1,3})(?:\W+(?:ref|cms))?", re.IGNORECASE)
_FEWEST_SOCKETS = {"c": 7, "f": 11}  # in a row from 1; fewer are electrodes
_FEWEST_OTHER_SOCKETS = 5
_MICROVOLTS_BY_PREFIX = {
    **dict.fromkeys(("u", "μ", "âμ", "î¼", "\x83ê", "ƒê", "micro", "mc"), 1.0),  # µ in several encodings
    **dict.fromkeys(("m", "milli"), 1e3),
    **dict.fromkeys(("n", "nano"), 1e-3),
    "": 1e6,
}


class Derivation(NamedTuple):
    """The positions of the leads to add and to subtract."""

    plus: int | None
    minus: int | None = None


def electrodes(label: str) -> tuple[str, ...]:
    """A label's words in one spelling: ``EEG C4-A1``, ``C4:M1`` and ``c4a1`` all give ``("c4", "m1")``."""
    words = re.findall(r"[^\W_]+", label.casefold())
    if eye := _EYE_LABEL.fullmatch(" ".join(words)):
        side = eye[1] or eye[3]
        reference = eye[2] or ""
        words = [_EYES[side], *reference.split()]
    for electrode, pattern in _PLAIN_EYES.items():
        if plain_eye := pattern.fullmatch("".join(words)):
            words = [electrode, plain_eye[1] or ""]
    named = re.fullmatch(rf"(?:eeg|eog|psg)?({_ELECTRODE})({_ELECTRODE})?", "".join(words))
    if named:
        return tuple(_SAME.get(word, word) for word in named.groups() if word and word != "ref")
    if len(words) > 1 and words[0] in ("eeg", "eog", "psg") and re.fullmatch(_ELECTRODE, words[1]):
        words = words[1:]
    return tuple(_SAME.get(word, word) for word in words)


def role_of(label: str) -> str | None:
    """``eeg`` or ``eog``, where the label says so."""
    words = electrodes(label)
    first = words[0] if words else ""
    if "eog" in label.casefold() or first in ("e1", "e2"):
        return "eog"
    if first in ("m1", "m2"):  # an ear is only a reference
        return None
    if "eeg" in label.casefold() or re.fullmatch(_SCALP, first):
        return "eeg"
    return None


def sockets_among(labels: Sequence[str]) -> set[str]:
    """The labels that number a cap's sockets, as BioSemi's A1 to D32 and EGI's E1 to E256 do."""
    banks: dict[str, dict[int, str]] = defaultdict(dict)
    for label in labels:
        if socket := _SOCKET.fullmatch(label):
            banks[socket[1].lower()][int(socket[2])] = label
    return {
        label
        for letter, bank in banks.items()
        if bank.keys() >= set(range(1, 1 + _FEWEST_SOCKETS.get(letter, _FEWEST_OTHER_SOCKETS)))
        for label in bank.values()
    }


def is_posterior(label: str) -> bool | None:
    """Whether its first electrode is parietal or occipital; None if the label names no place on the scalp."""
    words = electrodes(label)
    if not words or not re.fullmatch(_SCALP, words[0]):
        return None
    return words[0].startswith(("p", "o"))


def find_channel(wanted: str, labels: Sequence[str]) -> Derivation | None:
    """How to get ``wanted`` from ``labels``: as recorded, reversed, or as the difference of two leads."""
    if wanted in labels:
        return Derivation(labels.index(wanted))
    goal = electrodes(wanted)
    if not goal:
        return None
    offered = [electrodes(label) for label in labels]
    joined = ["".join(words) for words in offered]
    if "".join(goal) in joined:
        return Derivation(joined.index("".join(goal)))
    for index, words in enumerate(offered):
        if words in (("eeg", *goal), ("eog", *goal)):
            return Derivation(index)
    if len(goal) == 1 and re.fullmatch(_ELECTRODE, goal[0]):
        referenced = _leads_from(goal[0], offered)
        return Derivation(referenced[0]) if len(referenced) == 1 else None
    if len(goal) == 2:
        return _derived(goal[0], goal[1], offered)
    return None


def _derived(plus: str, minus: str, offered: list[tuple[str, ...]]) -> Derivation | None:
    if (minus, plus) in offered:
        return Derivation(None, offered.index((minus, plus)))
    # Left minus right eye stands for the horizontal EOG even when each refers to the opposite ear.
    are_eyes = {plus, minus} == {"e1", "e2"}
    for first in _leads_from(plus, offered):
        for second in _leads_from(minus, offered):
            share_reference = offered[first][1:] == offered[second][1:]
            if share_reference or are_eyes:
                return Derivation(first, second)
    return None


def _leads_from(electrode: str, offered: list[tuple[str, ...]]) -> list[int]:
    return [index for index, words in enumerate(offered) if words[:1] == (electrode,)]


def listed(labels: Sequence[str], most: int = 40) -> str:
    shown = ", ".join(labels[:most])
    if len(labels) > most:
        return f"{shown} and {len(labels) - most} more"
    return shown


def microvolts_per(unit: str) -> float | None:
    """How many µV one ``unit`` is, or None if it is not a known voltage."""
    spelled = unit.casefold().strip("[]() \t").replace(" ", "")
    for volt in ("volts", "volt", "v"):
        if spelled.endswith(volt):
            return _MICROVOLTS_BY_PREFIX.get(spelled.removesuffix(volt))
    return None
