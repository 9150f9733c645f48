"""Results beside the cells that papers printed."""
