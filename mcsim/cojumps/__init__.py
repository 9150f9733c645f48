"""Tests for co-jumps in several assets."""

# ruff: noqa: F401
from mcsim.cojumps._ckr import ckr, multijump_variation, select_bandwidth
from mcsim.cojumps._coexceedance import coexceedance, gst
from mcsim.cojumps._panel import zmcp, zmcr, zmfhllc
from mcsim.cojumps._return_product import return_product
from mcsim.cojumps._truncation import cojump_products, jt_disjoint, jt_joint, mg

__all__ = [name for name in dir() if not name.startswith("_")]
