"""An experiment's samples and their truth, as files for other programs."""
