"""`SK` and `SK.nest`: fitting and grouping in one call, under R's argument names."""
