"""From a container, its encoding and its columns to tidy ticks or bars."""
