"""What every part shares: errors, progress, the registry, safe files, and what an epoch is."""
