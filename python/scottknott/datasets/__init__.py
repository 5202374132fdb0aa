"""Simulated trials of each design, and the means printed in the papers."""

from scottknott.datasets._catalogue import load, names

__all__ = ["load", "names"]
