"""Where released programs and pickles find these names."""

from survborrow.design.flow import *  # noqa: F403
