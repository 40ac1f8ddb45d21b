"""A model's score beside a rival's, as a row of a Markdown table."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from ssl_sleep import Results
from ssl_sleep.evaluation.tables import OVER_PEOPLE, Pooled

Row = tuple[str, ...]
UNTRAINED = ("random", "random-plain")


def found(results: Results, model: str, method: str, ratio: float) -> Pooled:
    (result,) = [
        r for group, r in results.pooled.items() if (*group[:2], group.ratio) == (model, method, ratio)
    ]
    return result


def untrained(results: Results, ratio: float) -> Pooled:
    """The better of the untrained network with and without equalising."""
    return max((found(results, model, "linear", ratio) for model in UNTRAINED), key=score)


def among(result: Pooled, people: Collection[str]) -> Pooled:
    kept = [place for place, person in enumerate(result.people) if person in people]
    return replace(
        result, people=[result.people[place] for place in kept], confusions=result.confusions[:, kept]
    )


def score(result: Pooled) -> float:
    return 100 * result.mean("macro_f1")


def gain(model: Pooled, rival: Pooled) -> str:
    if (model.people, model.seeds) != (rival.people, rival.seeds):
        raise ValueError("A gain needs the same people and draws on both sides.")
    text = f"{score(model) - score(rival):+.1f}"
    if model.interval == OVER_PEOPLE:
        low, high = model.gain_bounds(rival)
        text += f" ({100 * low:+.1f} to {100 * high:+.1f})"
    return text


def compared(test: str, model: Pooled, rival_name: str, rival: Pooled) -> Row:
    return test, f"{score(model):.1f}", f"{rival_name}, {score(rival):.1f}", gain(model, rival)


def markdown(header: Row, rows: Iterable[Row]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join(lines)
