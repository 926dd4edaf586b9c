"""Planning a fleet's missions, and handing one over after an abort."""
