"""Your own prices: read them, test them for jumps, and simulate prices like them.

`calibrate` fits a process to the prices. `detect` runs tests on them, and takes its p-values from
simulating that fit without its jumps. `advise` first runs an experiment on the fit, to choose the
test. All three are clients of the framework, which knows nothing of price files.
"""

from mcsim.market import views as views
from mcsim.market._advise import advise
from mcsim.market._calibrate import calibrate
from mcsim.market._calibrate import calibration as calibration
from mcsim.market._detect import detect
from mcsim.market._resampled import ResampledVolatility
from mcsim.market._returns import read_returns, sample_path
from mcsim.prices import read_prices

__all__ = [
    "ResampledVolatility",
    "advise",
    "calibrate",
    "detect",
    "read_prices",
    "read_returns",
    "sample_path",
]
