"""Files and frames to one validated, immutable trial."""
