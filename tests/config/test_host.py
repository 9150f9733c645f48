"""mcsim inside a user's own Hydra app."""

import sys

import hydra
import pytest
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.singleton import Singleton
from omegaconf import OmegaConf

import mcsim
from mcsim.config import compose, resolve


@pytest.fixture(autouse=True)
def _leave_no_trace():
    state = Singleton.get_state()
    yield
    Singleton.set_state(state)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.skipif(sys.version_info >= (3, 14), reason="hydra.main itself fails there")
def test_an_app_keeps_its_schema_folders_name_and_resolvers(here, monkeypatch):
    store = ConfigStore.instance()
    store.store("config", {"n": 0, "twice": "${calc:${n}}"})
    store.store("mine", {"x": 1}, group="metrics")
    store.store("brownian", {"_target_": "mcsim.dgp.Process", "intervals": 5}, group="dgp")
    OmegaConf.register_new_resolver("calc", lambda n: 2 * n, replace=True)
    quiet = ["hydra/job_logging=none", "hydra/hydra_logging=none"]
    monkeypatch.setattr(sys, "argv", ["app", "-m", "n=1,2", "hydra.sweep.dir=jobs", *quiet])
    seen = []

    @hydra.main(config_path=str(here), config_name="config", version_base="1.1")
    def app(config):
        words = ["dgp=brownian", "metrics=[dj]", "seed='${calc:3+${hydra:job.num}}'"]
        ours = compose(["experiment=detection", *words])
        folder = here.cwd().relative_to(here).as_posix()
        seen.append((folder, HydraConfig.get().job.name, config.twice, resolve(ours, "seed")))
        assert ours["dgp"]["intervals"] == 78

    app()
    assert seen == [("jobs/0", "test_host", 2, 3), ("jobs/1", "test_host", 4, 4)]


def test_a_notebook_can_go_on_composing(tmp_path):
    (tmp_path / "their_config.yaml").write_text("theirs: 1")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert compose(["experiment=power_curve"])["name"] == "power_curve"
        assert hydra.compose("their_config").theirs == 1


def test_a_python_call_does_not_pass_over_hydras_settings_in_silence():
    with pytest.raises(mcsim.InputError, match="only the command mcsim run"):
        mcsim.run("power_curve", ["hydra.mode=MULTIRUN"])
    with pytest.warns(mcsim.McsimWarning, match=r"acts on hydra/launcher, hydra\.run\.dir"):
        compose(["experiment=detection", "hydra/launcher=slurm", "hydra.run.dir=x"])
