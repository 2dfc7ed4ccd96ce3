"""Real fleets: the fleet file, what to start for it, and the checks of `dcbf doctor`."""
