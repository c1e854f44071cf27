"""Balanced k-means, written once as the program of one rank; `program` is the way in."""
