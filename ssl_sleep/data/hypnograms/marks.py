"""Stages that are only marked, without durations, among a technician's notes.

A stage then lasts until the next mark. So a note that is taken for a stage, or a stage that is taken for a
note, spoils many epochs.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ssl_sleep.core.epochs import EPOCH_SECONDS, N1, N2, N3, N_STAGES, REM, UNSCORED, WAKE
from ssl_sleep.core.errors import notice
from ssl_sleep.data.hypnograms.scoring import (
    LOOSE_TOLERANCE,
    SHORT_EPOCH,
    Scoring,
    is_multiple,
    off_grid,
    timed,
    usual_phase,
)
from ssl_sleep.data.hypnograms.vocabulary import QUOTED_LENGTH, key_of, unknown_stage
from ssl_sleep.data.reading.channels import listed
from ssl_sleep.data.signals.base import Annotation
from ssl_sleep.data.stage_words import claims_to_be_stage, is_disturbance, is_note, sounds_like_stage

LEAST_ON_GRID_SHARE = 0.6
MOST_NOTES = 2  # in a rare spelling; more are a second spelling of the stage
QUOTED_NAMES = 5


@dataclass(frozen=True)
class _Marks:
    """In time order, each with the stage that its text names."""

    events: Sequence[Annotation]
    stages: np.ndarray
    declared_epoch: float | None

    @cached_property
    def onsets(self) -> np.ndarray:
        return np.array([event.onset for event in self.events])

    @cached_property
    def names(self) -> list[str]:
        return [key_of(event.text) for event in self.events]

    @cached_property
    def claimed(self) -> np.ndarray:
        return np.array([claims_to_be_stage(event.text) for event in self.events])

    @cached_property
    def grid(self) -> tuple[float, float] | None:
        """An onset and an epoch length that fit most marks. Each name of a stage counts alike."""
        counts = Counter(self.names)
        weights = np.array([1 / counts[name] for name in self.names]) * (self.stages != UNSCORED) + 1e-9
        if self.claimed.any():
            weights = weights * np.where(self.claimed, 1, 1e-3)
        fits = []
        for epoch in (self.declared_epoch,) if self.declared_epoch else (EPOCH_SECONDS, SHORT_EPOCH):
            origin = usual_phase(self.onsets, weights, epoch)
            fit = off_grid(self.onsets - origin, epoch) < LOOSE_TOLERANCE
            fits.append((max(np.average(fit, weights=weights), fit.mean()), epoch, origin))
        share, epoch, origin = max(fits)
        return (origin, epoch) if share >= LEAST_ON_GRID_SHARE else None

    @cached_property
    def on_grid(self) -> np.ndarray:
        """After a pause the grid moves, so a mark also counts if it is on that of a neighbour."""
        if self.grid is None:
            return np.ones(len(self.events), bool)
        origin, epoch = self.grid
        follows = (
            is_multiple(np.diff(self.onsets), epoch)
            & (self.stages[1:] != UNSCORED)
            & (self.stages[:-1] != UNSCORED)
        )
        has_neighbour = np.append(follows, False) | np.append(False, follows)
        return has_neighbour | (off_grid(self.onsets - origin, epoch) < LOOSE_TOLERANCE)

    @cached_property
    def n_on_grid(self) -> Counter[str]:
        return Counter(name for name, fits in zip(self.names, self.on_grid, strict=True) if fits)


def _lie_off_the_grid(marks: _Marks) -> np.ndarray:
    """The first mark may stand at the very start of the recording."""
    is_off = ~marks.on_grid
    is_off[0] &= marks.onsets[0] > LOOSE_TOLERANCE
    return is_off


def _have_the_name_of_events(marks: _Marks) -> np.ndarray:
    """A name that mostly lies off the grid is an event's, even where it falls on it."""
    counts = Counter(marks.names)
    return np.array([counts[name] > 2 and 2 * marks.n_on_grid[name] < counts[name] for name in marks.names])


def _spell_a_stage_otherwise(marks: _Marks) -> np.ndarray:
    """As "Awake" does beside "Sleep stage W". N3 and unscored epochs rightly have several names."""
    are_notes = np.zeros(len(marks.events), bool)
    n_uses = np.array([marks.n_on_grid[name] for name in marks.names]) * ~_have_the_name_of_events(marks)
    for stage in (WAKE, N1, N2, REM):
        own = marks.stages == stage
        if marks.claimed[own].any():
            are_notes |= own
        elif own.any():
            are_notes |= own & (n_uses <= MOST_NOTES) & (n_uses < n_uses[own].max())
    return are_notes


def _disturb_a_stage_that_goes_on(marks: _Marks) -> np.ndarray:
    """Among marks that say "Sleep stage", "Movement" is a stage only if the last is then marked anew."""
    is_disturbed = np.array([is_disturbance(event.text) for event in marks.events])
    resumes = np.pad(marks.stages[:-2] == marks.stages[2:], 1)[: len(marks.stages)]
    return is_disturbed & ~resumes & (marks.claimed.sum() > np.sum(~marks.claimed & ~is_disturbed))


NOTE_RULES: tuple[Callable[[_Marks], np.ndarray], ...] = (
    _lie_off_the_grid,
    _have_the_name_of_events,
    _spell_a_stage_otherwise,
    _disturb_a_stage_that_goes_on,
)
"""Each says which marks are notes, though they name a stage. A mark that says "Sleep stage" never is."""


def scoring_of_marks(
    path: Path,
    staged: Sequence[Annotation],
    stages: np.ndarray,
    others: Sequence[Annotation],
    seconds: float | None,
) -> Scoring:
    """``staged`` are in time order. Those of them that have a duration are events, or cover their epochs."""
    lasts = np.array([event.duration > 0 for event in staged])
    marks = _Marks([event for event in staged if not event.duration], stages[~lasts], seconds)
    are_notes = np.any([rule(marks) for rule in NOTE_RULES], axis=0) & ~marks.claimed
    kept = [event for event, is_left_out in zip(marks.events, are_notes, strict=True) if not is_left_out]
    notes = [marks.events[index] for index in np.flatnonzero(are_notes & (marks.stages != UNSCORED)).tolist()]
    if notes:
        notice(
            f"{path} has {quoted(notes)} among its marks of stages. "
            "These are taken for notes, and change no stage."
        )

    onsets = marks.onsets[~are_notes]
    places = [event.place for event in kept]
    scoring = timed(path, onsets, np.zeros(len(kept)), marks.stages[~are_notes], seconds, places)
    if scoring.lasts_to_end:
        _name_unknown_marks(scoring, marks, others)
        if disturbances := [event for event in kept if is_disturbance(event.text)]:
            notice(
                f"{path} marks {quoted(disturbances)}. Until the next stage, the epochs count as unscored."
            )
    bouts = [(staged[index], stages[index]) for index in np.flatnonzero(lasts).tolist()]
    return _with_bouts(scoring, bouts)


def quoted(events: Sequence[Annotation]) -> str:
    """Their first few names, each with its first place."""
    firsts = {event.text: event for event in reversed(events)}
    names = [f"{event.text[:QUOTED_LENGTH]!r} ({event.place})" for event in sorted(firsts.values())]
    return listed(names, QUOTED_NAMES)


def _name_unknown_marks(scoring: Scoring, marks: _Marks, others: Sequence[Annotation]) -> None:
    """Refuse a name that behaves like a stage, and mention the others that stand where one could."""
    unknown = [event for event in others if event.duration <= 1 and not is_note(event.text)]
    onsets = np.array([event.onset for event in unknown])
    before = (np.searchsorted(scoring.onsets, onsets + LOOSE_TOLERANCE) - 1).clip(0)
    distances = onsets - scoring.onsets[before]
    could_stand = np.abs(distances) > LOOSE_TOLERANCE
    if marks.grid:
        could_stand &= off_grid(distances, marks.grid[1]) < LOOSE_TOLERANCE
    suspects = [event for event, could in zip(unknown, could_stand, strict=True) if could]
    n_suspects = Counter(event.text for event in suspects)
    n_in_all = Counter(event.text for event in unknown)

    lacks_a_stage = len(set(scoring.stages.tolist()) - {UNSCORED}) < N_STAGES
    # A stage is marked again only if another came in between.
    is_marked_again = np.append(np.diff(scoring.stages) == 0, False) & (scoring.stages != N3)
    for event, index in zip(suspects, before[could_stand], strict=True):
        always_could = n_suspects[event.text] == n_in_all[event.text]
        keeps_the_grid = marks.grid is not None and always_could
        fills_a_gap = lacks_a_stage and (
            sounds_like_stage(event.text) or (keeps_the_grid and n_suspects[event.text] > 2)
        )
        if always_could and (fills_a_gap or is_marked_again[index]):
            raise unknown_stage(scoring.path, event.text, event.place, may_be_note=True)
    suspects = [event for event in suspects if 2 * n_suspects[event.text] > n_in_all[event.text]]
    if suspects:
        notice(
            f"{scoring.path} has {quoted(suspects)} where a stage could stand. These are taken for notes; "
            "if they are stages, say which with --stage-codes."
        )


def _with_bouts(scoring: Scoring, bouts: list[tuple[Annotation, int]]) -> Scoring:
    """An entry that lasts whole epochs on the grid has its own stage. Then the marked one goes on."""
    epoch = scoring.epoch_seconds
    onsets = scoring.onsets
    stages = scoring.stages
    longest = np.full(len(onsets), np.inf) if scoring.lasts_to_end else scoring.durations
    for event, stage in bouts:
        is_whole = is_multiple(np.array(event.duration), epoch)
        if not is_whole or off_grid(np.array(event.onset - scoring.onsets[0]), epoch) > LOOSE_TOLERANCE:
            continue
        end = event.onset + event.duration
        first, last = np.searchsorted(onsets, [event.onset - LOOSE_TOLERANCE, end - LOOSE_TOLERANCE])
        added = [(event.onset, event.duration, stage)]
        is_marked_anew = last < len(onsets) and onsets[last] < end + LOOSE_TOLERANCE
        if scoring.lasts_to_end and last and not is_marked_anew:
            added.append((end, np.inf, stages[last - 1]))
        onsets, longest, stages = (
            np.concatenate([old[:first], new, old[last:]])
            for old, new in zip((onsets, longest, stages), zip(*added, strict=True), strict=True)
        )
    if onsets is scoring.onsets:
        return scoring
    durations = np.minimum(longest, np.append(np.diff(onsets), np.nan_to_num(longest[-1], posinf=epoch)))
    return replace(scoring, onsets=onsets, durations=durations, stages=stages.astype(np.int8))
