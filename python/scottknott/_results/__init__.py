"""What procedures return."""
