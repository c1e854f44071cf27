"""What to draw: the layers of one labelling, as shapes."""
