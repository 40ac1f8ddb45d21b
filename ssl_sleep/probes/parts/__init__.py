"""What several probes share: what they read, and how they weigh labels."""
