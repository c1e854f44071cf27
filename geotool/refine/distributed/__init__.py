"""Refinement of a graph whose rows stay spread over the ranks."""
