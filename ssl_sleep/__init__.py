"""Self-supervised EEG/EOG encoders for sleep staging with few labels."""
