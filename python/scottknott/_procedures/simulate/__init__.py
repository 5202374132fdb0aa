"""Error rates and power, by simulation."""

from scottknott._procedures.simulate.simulate import simulate

__all__ = ["simulate"]
