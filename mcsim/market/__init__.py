"""Your own prices: read them, test them for jumps, and simulate prices like them."""

from mcsim.prices import read_prices
from mcsim.study._calibrate import calibrate
from mcsim.study._sample import sample_path
from mcsim.study.detection._detect import detect

__all__ = ["calibrate", "detect", "read_prices", "sample_path"]
