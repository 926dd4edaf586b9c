"""From a distribution of remaining life, or from events, to what should be done."""
