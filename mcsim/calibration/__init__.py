"""Returns in; a process and its fit out. Internal: `mcsim.calibrate` is the way in."""
