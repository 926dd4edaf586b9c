"""Models that read sensors: their contract, what they share, and a package for each kind."""
