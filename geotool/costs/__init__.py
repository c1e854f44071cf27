"""Estimates what each point costs, from the times that whole blocks were measured to take."""
