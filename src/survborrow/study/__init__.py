"""Study files to validated objects; results to and from disk."""
