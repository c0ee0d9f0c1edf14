"""The report of a sample size search."""
