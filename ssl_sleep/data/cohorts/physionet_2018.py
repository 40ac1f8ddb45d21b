"""The PhysioNet/Computing in Cardiology Challenge 2018. Its test records have no stages."""

from ssl_sleep.data.cohorts.base import Cohort


class PhysioNet2018(Cohort):
    name = "physionet-2018"
    pattern = r"(?P<night>(?P<subject>t[re]\d\d-\d{4}))(?!\d)"
    hypnogram_endings = (".arousal", ".arousal.st", "-arousal.mat")
    eeg = ("C3-M2",)
    eog = ("E1-M2",)
    access = "Download it from https://physionet.org/files/challenge-2018/1.0.0/."
