"""Whole jobs, from a data source to files: recipes, sweeps, cross-validation, fitting and scoring."""
