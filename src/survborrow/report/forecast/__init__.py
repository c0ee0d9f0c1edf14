"""The report of a forecast for a trial under way."""
