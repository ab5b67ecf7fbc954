"""The documentation of release 0.2 imported this name from here."""

from mddnet.io.recordings import read_signal

__all__ = ["read_signal"]
