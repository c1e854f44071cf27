"""Points and cells that are spread over ranks, and their dual."""
