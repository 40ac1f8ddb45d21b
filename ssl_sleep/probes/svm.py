"""An RBF support-vector machine."""

from collections.abc import Sequence

from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ssl_sleep.data.night import Night
from ssl_sleep.probes.base import Probe
from ssl_sleep.probes.parts.estimators import FittedEstimator

MAX_LABELS = 20_000  # its cost grows with the square of their number


class SvmProbe(Probe):
    features = "hand-made"

    def fit(
        self, nights: Sequence[Night], seed: int, start: FittedEstimator | None = None
    ) -> FittedEstimator:
        machine = make_pipeline(StandardScaler(), SVC(C=1.0, gamma="auto"))
        return FittedEstimator.of(machine, nights, seed, start, MAX_LABELS)
