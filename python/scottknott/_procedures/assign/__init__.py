"""Assignment of a new population to clusters of populations (Bagai 1977)."""

from scottknott._procedures.assign.assignment import assign

__all__ = ["assign"]
