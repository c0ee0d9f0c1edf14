"""Where released programs and pickles find these names."""

from survborrow.design.design import *  # noqa: F403
