"""A recipe to a run's folder: training stages, folds and ablations."""
