"""Many traits, in many environments, in one call."""
