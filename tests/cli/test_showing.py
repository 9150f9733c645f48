import pytest
import yaml

TABLE2 = "experiment=maneesoonthorn/table2"


def test_cfg_shows_a_package_and_resolves_what_has_one_value(command):
    out = command("run", TABLE2, "--cfg", "job", "--resolve", "-p", "dgp.jumps.price")[1]
    assert out.startswith("# @package dgp.jumps.price\n")
    part = yaml.safe_load(out)
    assert (part["scale"], part["arrivals"]) == (1 / 250, "${models.${model}.price}")


def test_hydras_own_settings_need_no_experiment(command):
    words = ["hydra/launcher=slurm", "-c", "hydra", "--resolve", "-p", "hydra.launcher"]
    assert yaml.safe_load(command("run", *words)[1])["name"] == "mcsim"
    assert "dgp: brownian" in command("run", "--info", "defaults-tree")[1]


def test_each_job_of_a_sweep_is_shown(command):
    out = command("run", "-m", "experiment=detection", "seed=1,2", "--cfg", "job")[1]
    assert [job["seed"] for job in yaml.safe_load_all(out)] == [1, 2]


@pytest.mark.parametrize("shell", ["bash", "zsh"])
def test_each_shell_has_a_script_that_asks_for_completions(command, shell):
    assert f"mcsim run -sc query={shell}" in command("run", "-sc", f"install={shell}")[1]


@pytest.mark.parametrize(
    ("line", "answers"),
    [
        ("mcsim coll", ["collect "]),
        ("mcsim run --mu", ["--multirun "]),
        ("mcsim run --cfg h", ["hydra "]),
        ("mcsim run experiment=gnabo/n", ["experiment=gnabo/nulls "]),
        ("mcsim run -m dgp=brownian,hes", ["dgp=brownian,heston "]),
        (
            "mcsim solve experiment=power_curve dgp=heston dgp.volatility.k",
            ["dgp.volatility.kappa="],
        ),
        ("mcsim run repl", ["replications="]),
        ("mcsim table res", []),
    ],
)
def test_completion(command, monkeypatch, line, answers):
    monkeypatch.setenv("COMP_LINE", line)
    assert command("run", "-sc", "query=bash")[1].splitlines() == answers
