import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT, SIR, assert_same_numbers, command, needs, numbers, write


@pytest.mark.slow
def test_results_on_slurm_equal_a_local_runs(tmp_path):
    tools = all(map(shutil.which, ("slurmctld", "slurmd", "munged", "ip", "unshare")))
    needs(tools and os.geteuid() == 0, "root, slurm-wlm, munge and iproute2")
    write(tmp_path / "sir.yaml", SIR)
    write(
        tmp_path / "config.yaml",
        {"models": ["sir.yaml"], "sweeps": {"s": {"design": "sobol", "samples": 256, "chunk_rows": 700}}},
    )
    run = [sys.executable, "-m", "tbsweep", "run", "--out", "on slurm", "--", "--profile", "slurm"]
    # This Slurm keeps no accounts, so it is asked with squeue.
    run += ["--slurm-no-account", "--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "2"]
    done = subprocess.run(
        ["bash", ROOT / "tests/one_node_slurm.sh", "timeout", "-k", "10", "900", *run],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "slurm-jobs.txt").read_text().count("JobState=COMPLETED") == 3  # two chunks and their aggregate
    assert (tmp_path / "on slurm/report.html").is_file()
    command("run", "--", "tables", "theorems", cwd=tmp_path)
    assert_same_numbers(numbers(tmp_path / "on slurm"), numbers(tmp_path / "results"))
