"""Limit states that are put together from others, and the quantities that they give."""
