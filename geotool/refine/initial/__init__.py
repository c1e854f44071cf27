"""The steps that give refinement other labels to start from."""
