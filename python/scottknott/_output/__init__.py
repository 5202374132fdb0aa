"""Results as tables and reports for people to read."""
