"""Ways to turn labelled nights into a stager."""
