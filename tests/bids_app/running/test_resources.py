import pytest

from bids_app.commands.caches import common_processor
from bids_app.running.resources import Resources, read_plugin
from bids_app.user.errors import UserError
from tests.datasets import write


@pytest.mark.parametrize(
    ("granted", "megabytes"),
    [
        ({"SLURM_MEM_PER_NODE": "300"}, 300),
        ({"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_ON_NODE": "4"}, 400),
        ({"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_PER_TASK": "1"}, 100),
    ],
)
def test_the_memory_of_a_slurm_job_is_seen(monkeypatch, granted, megabytes):
    for name in ("SLURM_MEM_PER_NODE", "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(name, raising=False)
    for name, value in granted.items():
        monkeypatch.setenv(name, value)
    assert read_plugin(Resources())[1]["memory_gb"] == pytest.approx(0.9 * megabytes / 1024)


@pytest.mark.parametrize(
    ("plugin", "complaint"),
    [("SLURM", "sbatch is not on the PATH"), ("IPython", "must give"), ("Linear", "must give")],
)
def test_a_plugin_that_cannot_work_is_refused(tmp_path, monkeypatch, plugin, complaint):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UserError, match=rf"plugin\.yml.*{complaint}"):
        read_plugin(Resources(use_plugin=write(tmp_path / "plugin.yml", f"plugin: {plugin}")))


def test_unlike_processors_share_kernels_unless_one_is_too_old_for_them():
    sandy_bridge = {"avx", "xsave"}
    haswell = sandy_bridge | {"abm", "avx2", "bmi1", "bmi2", "f16c", "fma", "movbe"}
    assert common_processor("x86_64", haswell) == common_processor("x86_64", haswell | {"avx512f"})
    assert common_processor("x86_64", haswell) != "generic"
    assert common_processor("x86_64", sandy_bridge) == "generic"
    assert common_processor("aarch64", set()) == "generic"
