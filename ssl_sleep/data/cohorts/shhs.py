"""The Sleep Heart Health Study, as the NSRR distributes it. Both visits of one id are one person."""

from types import MappingProxyType

from ssl_sleep.data.cohorts.base import Cohort


class Shhs(Cohort):
    name = "shhs"
    pattern = r"(?P<night>shhs[12]-(?P<subject>\d{6}))(?!\d)"
    hypnogram_endings = ("-nsrr.xml", "-profusion.xml", ".xml")
    eeg = ("EEG",)
    eog = ("EOG(L)",)
    aliases = MappingProxyType({"eeg": "C4-A1", "eegsec": "C3-A2", "eeg2": "C3-A2"})
    access = "SHHS needs a token from https://sleepdata.org/datasets/shhs; download its edfs and annotations."
