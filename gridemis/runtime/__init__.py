"""How work is done, whatever the work: compiled, cached and in parallel."""
