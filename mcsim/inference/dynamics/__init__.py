"""The sampler of the model of jump dynamics."""
