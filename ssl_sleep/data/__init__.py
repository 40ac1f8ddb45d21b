"""Files to nights: readers, the store, splits, sampling and the simulator."""
