"""From samples to a distribution of remaining life."""
