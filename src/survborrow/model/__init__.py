"""Change points, exposure tables, priors and the hypothesis."""
