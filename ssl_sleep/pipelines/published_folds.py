"""The lists of test and validation people that papers published with their code."""

from collections.abc import Sequence

from ssl_sleep.data.night import Night

Fold = tuple[list[str], list[str]]


def published_folds(paper: str, nights: Sequence[Night]) -> list[Fold] | None:
    """Digests of each fold's test and validation people, or None if these are not that paper's people."""
    return None
