"""Where released programs and pickles find these names."""

from survborrow.design.scenarios import *  # noqa: F403
