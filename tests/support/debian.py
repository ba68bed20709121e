"""Install programs that the tests need, as root in a container or on a CI machine."""

import os
import shutil
import subprocess
from pathlib import Path


def install(*packages):
    """Return whether it could be done."""
    if not (shutil.which("apt-get") and Path("/etc/debian_version").exists() and os.geteuid() == 0):
        return False
    subprocess.run(["apt-get", "update", "-qq"], check=False)
    command = ["apt-get", "install", "-qq", "--no-install-recommends", *packages]
    unattended = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    done = subprocess.run(command, stdout=subprocess.DEVNULL, env=unattended, check=False)
    return done.returncode == 0
