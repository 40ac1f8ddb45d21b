"""Holding a night's scoring against its signal, for the faults that no parser can see."""
