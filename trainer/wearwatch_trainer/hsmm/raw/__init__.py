"""DSMC on overlapping windows of raw rows: those of waveform snapshots, or acoustic-emission hits."""
