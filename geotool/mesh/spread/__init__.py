"""Cells that are spread over ranks, and their dual."""
