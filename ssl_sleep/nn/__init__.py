"""Layers that belong to no method."""
