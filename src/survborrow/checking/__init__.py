"""A second program for a fit: its data in Poisson form, and an R script that uses none of our code."""
