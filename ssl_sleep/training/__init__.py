"""The one Accelerate loop, its checkpoints and its log."""
