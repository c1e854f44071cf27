"""What refinement can lower. Each objective is one file; see `objective.py`."""
