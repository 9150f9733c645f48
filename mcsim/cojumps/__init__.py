"""Tests for co-jumps in several assets."""

from mcsim.cojumps._ckr import ckr as ckr
from mcsim.cojumps._ckr import multijump_variation as multijump_variation
from mcsim.cojumps._ckr import select_bandwidth as select_bandwidth
from mcsim.cojumps._coexceedance import coexceedance as coexceedance
from mcsim.cojumps._coexceedance import gst as gst
from mcsim.cojumps._panel import zmcp as zmcp
from mcsim.cojumps._panel import zmcr as zmcr
from mcsim.cojumps._panel import zmfhllc as zmfhllc
from mcsim.cojumps._return_product import return_product as return_product
from mcsim.cojumps._truncation import cojump_products as cojump_products
from mcsim.cojumps._truncation import jt_disjoint as jt_disjoint
from mcsim.cojumps._truncation import jt_joint as jt_joint
from mcsim.cojumps._truncation import mg as mg

__all__ = [name for name in dir() if not name.startswith("_")]
