"""The installation check."""
