"""Where on its recording a scoring lies. Where a file can be read in several ways, the fit decides."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta

import numpy as np

from ssl_sleep.core.epochs import UNSCORED
from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.hypnograms.clocks import may_change_clocks
from ssl_sleep.data.hypnograms.placing import OUTSIDE_SHARE, single_epochs
from ssl_sleep.data.hypnograms.scoring import LOOSE_TOLERANCE, TOLERANCE, Clock, Scoring
from ssl_sleep.data.hypnograms.times import DAY, HOUR, seconds_of_day
from ssl_sleep.data.signals.base import Recording

INSIDE = 2
"""The points for lying inside the recording. Starting and ending with it give one more each."""
PERFECT = INSIDE + 2
SAME_DATE = 2
ZONES = sorted(range(-12, 15), key=abs)[1:]

Stretches = list[tuple[float, float]]
"""The onset and length of each."""


def aligned(scoring: Scoring, recording: Recording, ignore_clock: bool) -> Scoring:
    """The reading that fits best, with its onsets counted from the start of the recording."""
    if scoring.path == recording.path:  # its own annotations
        return scoring
    readings = [scoring, *scoring.rivals]
    if ignore_clock:
        readings = [replace(each, clock=None) for each in readings if each.onsets[0] == scoring.onsets[0]]
    options = [placed for reading in readings for placed in _placements(reading, recording)]
    if scoring.conflict and len(recording.segments) == 1 and not recording.pauses:
        if not (scoring.may_number_rows and options and _lies_inside(options[0], recording)):
            raise InputError(scoring.conflict)
        notice(f"{scoring.conflict} Its times are used.")
    lacks_a_start = readings[0].clock and not any(option.clock for option in options)
    if lacks_a_start and not any(_points(option, recording) >= INSIDE for option in options):
        raise InputError(
            f"{scoring.path} goes by the clock, and {recording.path.name} has no start time, or only a "
            "placeholder. If they start together, give --ignore-clock."
        )
    chosen = _best(options, recording)
    if chosen.clock:
        _mention_unseen_changes(chosen, chosen.clock, recording)
    return chosen


def on_its_own(scoring: Scoring) -> Scoring:
    """Without a recording to decide, the first reading stands, and what is in doubt is said."""
    if scoring.conflict:
        notice(f"{scoring.conflict} Its times are used.")
    for rival in scoring.rivals:
        if rival.handicap <= 0 and bool(rival.clock) == bool(scoring.clock):
            notice(f"{scoring.path} is read {scoring.how}. It could also be read {rival.how}.")
    return scoring


def _best(options: list[Scoring], recording: Recording) -> Scoring:
    is_settled = any(_lies_inside(option, recording) for option in options if not option.is_fallback)
    set_aside = [option for option in options if is_settled and option.is_fallback]
    first, *others = [option for option in options if not (is_settled and option.is_fallback)]
    others = [option for option in others if not _are_alike(option, first)]
    ranked = [(_points(option, recording), option) for option in (first, *others)]
    ranked = [(points, option) for points, option in ranked if option is first or points >= INSIDE]
    most, chosen = max(ranked, key=lambda pair: pair[0])
    margin = 0 if _fit(chosen, recording) == PERFECT else 1
    close = [option for points, option in ranked if points >= most - (0 if option.handicap > 0 else margin)]
    if chosen.handicap >= 0:  # else a date bears it out
        close += [option for option in set_aside if _lies_inside(option, recording)]
    close = [option for option in close if not _are_alike(option, chosen)]
    if close:
        notice(
            f"{chosen.path} is read {chosen.how}. It would also fit {recording.path.name} {close[0].how}. "
            "`ssl-sleep check` shows whether its stages sit right."
        )
    elif chosen is not first:
        notice(f"{chosen.path} is read {chosen.how}, since that fits {recording.path.name} best.")
    return chosen


def _are_alike(first: Scoring, second: Scoring) -> bool:
    return (
        abs(first.onsets[0] - second.onsets[0]) < LOOSE_TOLERANCE
        and abs(first.seconds - second.seconds) < LOOSE_TOLERANCE
    )


def _points(scoring: Scoring, recording: Recording) -> float:
    return _fit(scoring, recording) - scoring.handicap


def _fit(scoring: Scoring, recording: Recording) -> int:
    seconds = recording.scorable_seconds
    epoch = scoring.epoch_seconds
    start = scoring.onsets[0]
    span = scoring.seconds - start
    overlap = _overlap(scoring, seconds)
    return sum(
        bool(holds)
        for holds in (
            overlap >= (1 - OUTSIDE_SHARE) * min(span, seconds),
            _lies_inside(scoring, recording),
            abs(start) < LOOSE_TOLERANCE,
            abs(scoring.seconds - seconds) < epoch and not scoring.lasts_to_end,
        )
    )


def _lies_inside(scoring: Scoring, recording: Recording) -> bool:
    overlap = _overlap(scoring, recording.scorable_seconds)
    return overlap > 0 and scoring.seconds - scoring.onsets[0] - overlap < scoring.epoch_seconds


def _overlap(scoring: Scoring, seconds: float) -> float:
    return min(scoring.seconds, seconds) - max(scoring.onsets[0], 0)


def _placements(scoring: Scoring, recording: Recording) -> Iterator[Scoring]:
    if scoring.clock:
        for placed in _by_clock(scoring, scoring.clock, recording):
            yield _without_pauses(placed, recording)
        return
    yield scoring
    if recording.cropped_seconds > LOOSE_TOLERANCE and scoring.seconds < 2 * DAY:
        kept = _moved(scoring, [(recording.cropped_seconds, recording.seconds)], [0.0], keep_ends=False)
        if kept:
            how = f"as scored before the recording lost its first {recording.cropped_seconds:g} s to cropping"
            yield replace(kept, how=how)
    if recording.pauses:
        yield replace(_without_pauses(scoring, recording), how="as running on through the recording's pauses")
    if len(recording.segments) > 1 and _scores_the_gaps(scoring, recording):
        begins, lengths = np.array(recording.segments).T
        recorded = list(zip(np.cumsum(lengths) - lengths, lengths, strict=True))
        if spread := _moved(scoring, recorded, begins.tolist()):
            yield replace(spread, how="as counting only the recorded time, without the gaps")


def _scores_the_gaps(scoring: Scoring, recording: Recording) -> bool:
    """Or runs into them, if they are shorter than an epoch."""
    onsets, stages = single_epochs(scoring, recording.seconds)
    onsets = onsets[stages != UNSCORED, None]
    begins, lengths = np.array(recording.segments).T
    overlaps = (onsets < begins[1:] - TOLERANCE) & (
        onsets + scoring.epoch_seconds > (begins + lengths)[:-1] + TOLERANCE
    )
    return bool(overlaps.any())


def _by_clock(scoring: Scoring, clock: Clock, recording: Recording) -> Iterator[Scoring]:
    """On each turn of the clock, the best first; then in other zones."""
    start = recording.start
    if start is None:
        return
    if scoring.is_fallback and clock.was_changed and _spans_a_change_of_clocks(recording):
        scoring = replace(scoring, is_fallback=False, handicap=-SAME_DATE)
    turns = _on_each_turn(scoring, clock, start, recording)
    if (start.month, start.day, start.time()) == (1, 1, time()):  # a placeholder, unless the scoring fits it
        yield from (placed for placed in turns if _fit(placed, recording) >= INSIDE)
        return
    yield from turns
    if clock.zone is None:
        return
    for hours in ZONES if clock.zone == 0 else (-clock.zone / HOUR,):
        placed = _on_each_turn(scoring, clock._replace(time=clock.time + hours * HOUR), start, recording)[0]
        if _fit(placed, recording) >= INSIDE:
            how = f"with its times moved by {hours:+g} h, from their zone to the recording's"
            yield replace(placed, how=how, handicap=turns[0].handicap)


def _on_each_turn(scoring: Scoring, clock: Clock, start: datetime, recording: Recording) -> list[Scoring]:
    """Those that overlap the recording most come first. One on the date that the file gives is favoured."""
    seconds = recording.seconds + sum(np.nan_to_num(length) for _, length in recording.pauses)
    first_shift = (clock.time - seconds_of_day(start)) % clock.period
    turns = []
    for turn in range(-1, int(seconds // clock.period) + 1):
        shift = first_shift + turn * clock.period
        placed = scoring.shifted(shift)
        if _overlap(placed, seconds) > 0 and (start + timedelta(seconds=shift)).date() in clock.dates:
            placed = replace(placed, handicap=placed.handicap - SAME_DATE)
        turns.append(placed)
    best, *others = sorted(turns, key=lambda placed: -round(_overlap(placed, seconds)))
    return [
        best,
        *(replace(each, how=f"from {each.onsets[0] / HOUR:.1f} h after its start") for each in others),
    ]


def _without_pauses(scoring: Scoring, recording: Recording) -> Scoring:
    """From time as it passed to time as it was recorded."""
    pauses = [(second, length) for second, length in recording.pauses if length > 0]
    if not pauses:
        return scoring
    seconds, lengths = np.array(pauses).T
    begins = np.append(0, seconds)
    passed = zip(
        begins + np.append(0, np.cumsum(lengths)), np.diff(begins, append=recording.seconds), strict=True
    )
    return _moved(scoring, list(passed), begins.tolist()) or scoring


def _moved(
    scoring: Scoring, stretches: Stretches, targets: list[float], keep_ends: bool = True
) -> Scoring | None:
    """Its epochs within each of the ``stretches``, moved so that the stretch begins at its target.

    With ``keep_ends``, those before the first and after the last move too, so that a misfit still shows.
    """
    onsets, stages = single_epochs(scoring, sum(stretches[-1]))
    epoch = scoring.epoch_seconds
    begins, lengths = np.array(stretches).T
    index = (np.searchsorted(begins, onsets + TOLERANCE) - 1).clip(0)
    is_early = onsets < begins[0] - TOLERANCE
    is_late = onsets + epoch > (begins + lengths)[index] + TOLERANCE
    kept = ~is_late | (index == len(begins) - 1) if keep_ends else ~is_late & ~is_early
    if not kept.any():
        return None
    moved = (onsets + (np.array(targets) - begins)[index])[kept]
    durations = np.full(len(moved), epoch)
    return replace(scoring, onsets=moved, durations=durations, stages=stages[kept], is_list=False)


def _mention_unseen_changes(scoring: Scoring, clock: Clock, recording: Recording) -> None:
    """What may have come between the clock and the samples without a trace in either file."""
    for second, length in recording.pauses:
        if np.isnan(length):
            notice(
                f"{recording.path} begins a new segment at {second:g} s, "
                "and does not say how long the pause was. "
                f"{scoring.path.name} goes by the clock, so from there its stages may be late."
            )
            break
    are_bouts = scoring.lasts_to_end or np.median(scoring.durations) > 2 * scoring.epoch_seconds
    if are_bouts and clock.zone is None and not clock.was_changed and _spans_a_change_of_clocks(recording):
        notice(
            f"{scoring.path} goes by the clock on a night when summer time may have begun or ended, "
            "which its bouts do not show. `ssl-sleep check` shows whether its stages sit right."
        )


def _spans_a_change_of_clocks(recording: Recording) -> bool:
    if recording.start is None:
        return False
    end = recording.start + timedelta(seconds=recording.seconds)
    return may_change_clocks(end.date()) and recording.start < datetime.combine(end.date(), time(2)) < end
