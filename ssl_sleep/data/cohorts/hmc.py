"""The Haaglanden Medisch Centrum sleep staging database."""

from ssl_sleep.data.cohorts.base import Cohort


class Hmc(Cohort):
    name = "hmc"
    pattern = r"(?P<night>(?P<subject>SN[01]\d\d))(?:$|\.|_sleepscoring)"
    hypnogram_endings = ("_sleepscoring.edf", ".txt", ".csv")
    eeg = ("EEG C4-M1",)
    eog = ("EOG E1-M2",)
    access = "Download it from https://physionet.org/files/hmc-sleep-staging/1.1/."
