"""The ways to group or compare a set of means."""
