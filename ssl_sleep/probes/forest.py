"""A random forest."""

from collections.abc import Sequence

from sklearn.ensemble import RandomForestClassifier

from ssl_sleep.data.night import Night
from ssl_sleep.probes.base import Probe
from ssl_sleep.probes.parts.estimators import FittedEstimator


class ForestProbe(Probe):
    features = "hand-made"

    def fit(
        self, nights: Sequence[Night], seed: int, start: FittedEstimator | None = None
    ) -> FittedEstimator:
        forest = RandomForestClassifier(200, max_features="sqrt", random_state=seed, n_jobs=-1)
        return FittedEstimator.of(forest, nights, seed, start)
