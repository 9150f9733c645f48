"""Tables, figures and pages of a detection, a fit and advice."""

from mcsim.market.views._advice import DetectionPresenter as DetectionPresenter
from mcsim.market.views._advice import advice_page as advice_page
from mcsim.market.views._advice import advice_text as advice_text
from mcsim.market.views._detection import ADVISED as ADVISED
from mcsim.market.views._detection import ADVISED_COJUMP as ADVISED_COJUMP
from mcsim.market.views._detection import COJUMPS as COJUMPS
from mcsim.market.views._detection import by_chance as by_chance
from mcsim.market.views._detection import detection_text as detection_text
from mcsim.market.views._fit import fit_figure as fit_figure
from mcsim.market.views._fit import fit_text as fit_text
