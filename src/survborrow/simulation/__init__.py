"""Draw a truth, generate a trial, cut it and analyse it, in blocks."""
