"""The one search for the ways to fail, which every method and every row of a batch starts from."""
