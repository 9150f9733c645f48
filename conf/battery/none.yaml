# No tests: an experiment that says `override /battery: none` runs only its own.
