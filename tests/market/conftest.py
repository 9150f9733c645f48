import pytest


@pytest.fixture(scope="module", autouse=True)
def short_simulations():
    """A null has 2,000 days and a case of the advice 500, which the tolerances allow for."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mcsim.market._null._AFFORDABLE_RETURNS", 0)
        patch.setattr("mcsim.market._null._PATH_DAYS", 2)
        patch.setattr("mcsim.market._fit._MOST_PATHS", 4)
        patch.setattr("mcsim.market._calibrate._MOST_SAMPLES", 20)
        patch.setattr("mcsim.market._battery._NULL_RETURNS", 0)
        patch.setattr("mcsim.market._advise._PATHS", 500)
        patch.setattr("mcsim.market._advise._FALSE_ALARMS", 25)
        yield
