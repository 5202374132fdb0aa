"""Comparisons of scottknott with R's ScottKnott. See docs/validation.md."""
