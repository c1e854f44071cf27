"""The steps that move vertices between blocks."""
