"""The workflow for GitHub Actions is valid, and runs what the README and .ci/run do."""

import re
import shutil
import subprocess

import pytest

from support import ROOT

WORKFLOW = ROOT / ".github" / "workflows" / "tests.yml"


def test_it_runs_the_readmes_test_command_and_the_linters_of_the_full_check():
    tests = re.findall(r"^(\S+) +# the quick tests", (ROOT / "README.md").read_text(), re.MULTILINE)
    linters = re.findall(r"^(?:\.venv/bin/|jobs/site).*", (ROOT / ".ci" / "run").read_text(), re.MULTILINE)
    assert len(tests) == 1
    assert linters
    assert re.findall(r"- run: (.*)", WORKFLOW.read_text()) == tests + linters


@pytest.mark.slow
def test_actionlint_finds_no_fault_in_it(tmp_path):
    """An actionlint that is not installed is downloaded from conda-forge."""
    program = shutil.which("actionlint")
    if not program:
        conda = shutil.which("micromamba") or shutil.which("conda")
        if not conda:
            pytest.skip("needs actionlint, micromamba or conda")
        source = "--override-channels", "--channel", "conda-forge"
        subprocess.run(
            [conda, "create", "--yes", "--prefix", tmp_path / "env", *source, "actionlint"], timeout=600, check=True
        )
        program = tmp_path / "env" / "bin" / "actionlint"
    done = subprocess.run([program, WORKFLOW], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
