"""What is uncertain, how it depends on the rest, and how it varies in time."""
