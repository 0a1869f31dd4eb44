"""What an inspection can find, and what it saw of a problem."""
