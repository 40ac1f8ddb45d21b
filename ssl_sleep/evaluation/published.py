"""Published figures, which a report shows only beside a run on the same real cohort."""

from typing import NamedTuple


class Published(NamedTuple):
    system: str
    labels: str
    accuracy: float
    macro_f1: float
    protocol: str


BY_EPOCH = "EEG and EOG; labelled and tested epochs come from the same people"

PUBLISHED = {
    "sleep-edf": [
        Published("SSLAPP (Lee et al., 2022)", "10 %", 77.2, 72.0, f"78 people; {BY_EPOCH}"),
        Published("SSLAPP", "20 %", 78.9, 73.9, f"78 people; {BY_EPOCH}"),
        Published("SSLAPP", "90 %", 82.0, 78.0, f"78 people; {BY_EPOCH}"),
        Published("SleePyCo (Lee et al., 2024)", "all", 84.6, 79.0, "78 people; Fpz-Cz; 10 folds by person"),
        Published("IITNet (Seo et al., 2020)", "all", 83.9, 77.6, "20 people; Fpz-Cz; 20 folds by person"),
    ],
    "isruc-3": [
        Published("SSLAPP (Lee et al., 2022)", "10 %", 74.4, 72.5, BY_EPOCH),
        Published("SSLAPP", "20 %", 76.1, 74.1, BY_EPOCH),
        Published("SSLAPP", "90 %", 79.9, 77.0, BY_EPOCH),
    ],
}
