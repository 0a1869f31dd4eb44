"""What every method and analysis shares: the ages to visit, the checks, and what each method takes."""
