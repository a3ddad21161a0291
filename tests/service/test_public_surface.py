"""The public names of every version are still there, and none is added by accident."""

from importlib.metadata import version
from pathlib import Path

import pytest
from fixtures.surface import surface_of
from support.service import serving

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def surface():
    with serving("demo") as service:
        return surface_of(service)


def names_in(file):
    return set(file.read_text().splitlines())


@pytest.mark.parametrize("file", FIXTURES.glob("*/surface.txt"), ids=lambda file: file.parent.name)
def test_no_public_name_has_gone_or_changed(surface, file):
    assert sorted(names_in(file) - surface) == []


def test_every_public_name_is_listed(surface):
    listed = names_in(FIXTURES / version("motewatch") / "surface.txt")
    assert sorted(surface - listed) == [], "see docs/contributing.md#releasing"
