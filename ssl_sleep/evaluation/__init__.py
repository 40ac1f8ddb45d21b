"""Probes, fine-tuning, sweeps, metrics and the report."""
