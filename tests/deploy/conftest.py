import shutil
import subprocess

import pytest


@pytest.fixture(scope="session")
def promtool():
    """Runs promtool, and fails with what it printed."""
    if not shutil.which("promtool"):
        pytest.skip("promtool is not on the PATH. Debian has it in the package `prometheus`.")

    def run(*arguments):
        done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr

    return run
