"""System programs that some tests need."""

import shutil

import pytest


def require_program(*names: str, package: str) -> str:
    """Return the path of the first of `names` on the PATH, or skip with the package to install."""
    for name in names:
        if path := shutil.which(name):
            return path
    pytest.skip(f"{names[0]} is not on the PATH; install the system package {package}")
