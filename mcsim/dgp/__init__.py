"""Data-generating processes, as parts that compose. Time is in days.

`__init__.pyi` lists the names. A run imports only the parts that it uses.
"""

import lazy_loader

# These serve other packages of mcsim, and are not shown to users.
_INTERNAL = {"Arrivals", "Arrived", "Calendar", "Diffusion", "SimulationPlan", "Volatility"}
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = sorted(set(_names) - _INTERNAL - {"misstated_variance"})
