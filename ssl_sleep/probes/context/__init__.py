"""The night-level model."""
