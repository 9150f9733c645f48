"""Result files: writing, reading, migrating and merging them. Public as `mcsim.load` and so on.

The names stand in `__init__.pyi` and load on first use, since most of them need xarray.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
