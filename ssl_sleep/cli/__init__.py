"""Flags to calls; errors to one line."""
