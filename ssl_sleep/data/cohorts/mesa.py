"""The sleep study of the Multi-Ethnic Study of Atherosclerosis, as the NSRR distributes it."""

from types import MappingProxyType

from ssl_sleep.data.cohorts.base import Cohort


class Mesa(Cohort):
    name = "mesa"
    pattern = r"(?P<night>mesa-sleep-(?P<subject>\d{4}))(?!\d)"
    hypnogram_endings = ("-nsrr.xml", "-profusion.xml", ".xml")
    eeg = ("C4-M1",)
    eog = ("EOG-L",)
    aliases = MappingProxyType({"eeg1": "Fz-Cz", "eeg2": "Cz-Oz", "eeg3": "C4-M1"})
    access = "MESA needs a token from https://sleepdata.org/datasets/mesa; download its edfs and annotations."
