"""Sleep-EDF Expanded: the cassette and telemetry studies."""

from ssl_sleep.data.cohorts.base import Cohort


class SleepEdf(Cohort):
    name = "sleep-edf"
    # The eighth character is 0 in a recording and the scorer's letter in its hypnogram.
    pattern = r"(?P<night>(?P<subject>(?:SC4|ST7)\d\d)\d)(?!\d)"
    hypnogram_endings = ("hypnogram.edf", ".txt", ".csv", ".ids")
    eeg = ("EEG Fpz-Cz",)
    eog = ("EOG horizontal",)
    trim = "deepsleepnet"
    scoring_outlasts_signal = True
    access = "Give sleep-edf-20, sleep-edf-78 or sleep-edf-telemetry to download it."
