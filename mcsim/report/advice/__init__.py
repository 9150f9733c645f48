"""Views of the dataset that `mcsim.advise` gives."""
