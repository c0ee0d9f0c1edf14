"""The estimates that need no model of the baseline: Kaplan-Meier, the log-rank test and Cox's regression."""
