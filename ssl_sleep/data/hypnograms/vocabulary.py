"""From the values of a hypnogram to stages: codings, legends, and refusing what is unknown."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ssl_sleep.core.epochs import REM, UNSCORED, WAKE
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.stage_words import is_coarse, name_in, plain, stage_of

CODINGS = {
    "yasa": "0=W,1=N1,2=N2,3=N3,4=REM,-1=?,-2=?,8=?",
    "isruc": "0=W,1=N1,2=N2,3=N3,5=REM",
    "rk": "0=W,1=N1,2=N2,3=N3,4=N3,5=REM,6=?,7=?,8=?,9=?,-1=?,-2=?",
    "eesm": "1=W,2=REM,3=N1,4=N2,5=N3,0=?,6=?,7=?,8=?",
    "physip": "0=N3,1=N2,2=N1,3=REM,4=W,5=?",
    "alice": "11=W,12=N1,13=N2,14=N3,15=REM",
}
NOTE = "note"
"""In a coding, what an annotation means that is no stage."""
FEWEST_IN_LEGEND = 4
QUOTED_LENGTH = 30  # of a file's text in a message
QUOTED_CODES = 12


def is_known(text: str, coding: dict[str, int]) -> bool:
    return stage_of(text) is not None or key_of(text) in coding


def code_of(text: str) -> str | None:
    """A whole number in one spelling, however a spreadsheet saved it."""
    digits = name_in(text).replace("−", "-")
    number = re.fullmatch(r"'?([+-]?\d{1,3})(?:[.,]0*(?:e\+?0+)?)?", digits, re.IGNORECASE)
    return str(int(number[1])) if number else None


def parse_coding(coding: str | None) -> dict[str, int]:
    """A named coding, or pairs such as ``0=W,1=N1``, keyed by `key_of`."""
    if not coding:
        return {}
    meanings = {key: stage_of(stage) for key, stage in _pairs(coding) if plain(stage) != NOTE}
    if "" in meanings or None in meanings.values():
        raise InputError(
            f"Unknown --stage-codes {coding!r}. Give one of {', '.join(CODINGS)}, "
            "or pairs such as 0=W,1=N1,2=N2,3=N3,5=REM,9=?."
        )
    return {key: stage for key, stage in meanings.items() if stage is not None}


def notes_in(coding: str | None) -> set[str]:
    """The keys of the annotations that ``coding`` says are no stages."""
    return {key for key, stage in _pairs(coding) if plain(stage) == NOTE} if coding else set()


def _pairs(coding: str) -> list[tuple[str, str]]:
    pairs = [pair.rpartition("=") for pair in CODINGS.get(coding.lower(), coding).split(",")]
    return [(key_of(value.strip()), stage) for value, _, stage in pairs]


def key_of(text: str) -> str:
    return code_of(text) or plain(name_in(text)) or text


def legend_in(lines: Iterable[str]) -> str | None:
    """The coding that comments such as ``0: Wake, 1: N1`` spell out."""
    pairs = re.findall(r"(-?\d{1,3})\s{0,9}[:=]\s*([^\W\d]\w*(?: \d\b(?!\s*[:=]))?)", "\n".join(lines))
    known = [f"{code}={word}" for code, word in pairs if stage_of(word) is not None]
    if len(known) < FEWEST_IN_LEGEND:
        return None
    return ",".join(["-1=?", "-2=?", *known])


def decode(path: Path, values: Iterable[str], coding: str | None, places: Sequence[str] = ()) -> list[int]:
    """The stage of each value; an empty one is unscored. ``places`` say where each stands in the file."""
    values = list(values)
    distinct = list(dict.fromkeys(values))
    meanings = parse_coding(coding) or _safe_coding(path, distinct)
    stages = {"": UNSCORED, "-": UNSCORED}
    for value in distinct:
        if value in stages:
            continue
        stage = meanings.get(key_of(value), stage_of(value))
        if stage is None:
            index = values.index(value)
            raise unknown_stage(path, value, places[index] if places else f"entry {index + 1}")
        stages[value] = stage
    return [stages[value] for value in values]


def unknown_stage(path: Path, value: str, where: str, may_be_note: bool = False) -> InputError:
    name = value[:QUOTED_LENGTH]
    if is_coarse(value):
        message = (
            f"{path} has the stage {name!r} ({where}), from a scoring with fewer than five stages, "
            "which cannot be expanded. Give a five-stage hypnogram."
        )
    else:
        message = (
            f"{path} has the unknown stage {name!r} ({where}). "
            "Correct it, or say what the values mean with --stage-codes, as in --stage-codes '0=W,1=N1,X=?'."
        )
    if may_be_note:
        message += f" If it is only a note, give --stage-codes '{name}={NOTE}'."
    return InputError(message)


def _safe_coding(path: Path, values: list[str]) -> dict[str, int]:
    """The coding of numbers that the usual conventions agree on. Refuse the others."""
    codes = {int(code) for value in values if (code := code_of(value))}
    words = {stage_of(value) for value in values}
    if codes <= {-1, -2}:  # these are unscored everywhere
        return parse_coding("rk")
    if REM in words and codes <= {0, 1, 2, 3, 4}:  # with a word for REM, 4 is deep sleep
        return parse_coding("rk")
    if codes <= {11, 12, 13, 14, 15}:
        assumed = "alice"
    elif codes <= {-2, -1, 0, 1, 2, 3, 5, 9} and (0 in codes or WAKE in words):  # else 1 may be wake
        assumed = "rk"
    else:
        doubt = "4 may be N3 or REM" if 4 in codes else "their meaning differs between labs"
        quoted = ", ".join(map(str, sorted(codes)[:QUOTED_CODES]))
        raise InputError(
            f"{path} gives stages as numbers ({quoted}), and {doubt}. "
            "Give --stage-codes yasa (4 is REM), rk (4 is N3, 5 is REM), "
            "or pairs such as 1=W,2=REM,3=N1,4=N2,5=N3."
        )
    used = [pair for pair in CODINGS[assumed].split(",") if int(pair.partition("=")[0]) in codes]
    notice(
        f"{path} gives stages as numbers, read as {', '.join(used)}. If that is wrong, give --stage-codes."
    )
    return parse_coding(assumed)
