"""A lab's nights to hypnograms: fitting a stager, scoring with it, and what to score by hand next."""
