"""The versions of the package and of its file formats."""

VERSION = "0.2.0"
STUDY_FORMAT = 1
RESULTS_FORMAT = 1
