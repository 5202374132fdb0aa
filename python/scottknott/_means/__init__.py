"""Treatment means with their error: what models produce and procedures consume."""
