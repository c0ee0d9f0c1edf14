"""The report of a design's operating characteristics."""
