"""What `worker --ray` does before it meets Ray. tests/cluster has the real cluster."""

import socket
import sys
from pathlib import Path
from threading import Event

import pytest

from motewatch import load_site
from motewatch.errors import InputError
from motewatch.tracking.state import fingerprint
from motewatch_service.examples import example_folder
from motewatch_service.processes.lifetime import ServiceError
from motewatch_service.replays.trackers import TrackerChoice
from motewatch_service.worker import ray_role
from motewatch_service.worker.portable import pack_site, unpack_site

FIELD = example_folder("field") / "site.toml"
SITES = sorted(FIELD.parents[1].glob("*/site.toml"))


@pytest.mark.parametrize("file", SITES, ids=lambda file: file.parent.name)
def test_a_site_arrives_as_every_tracker_would_read_it(file: Path) -> None:
    site = load_site(file)
    sent, others = unpack_site(pack_site(site, file))
    choice = TrackerChoice(sent, None, others)
    assert (sent.name, sent.zones, sent.origin) == (site.name, site.zones, site.origin)
    assert site.tracker in choice.names
    for tracker in choice.names:
        assert fingerprint(choice.site_for(tracker)) == fingerprint(
            load_site(file, tracker=tracker)
        )


def test_a_site_arrives_without_its_passwords_and_files(tmp_path: Path) -> None:
    (tmp_path / "edges.csv").write_text("from,to,one_way,p\na,b,1,0.25\nb,a,1,\n")
    (file := tmp_path / "site.toml").write_text(
        'name = "yard"\ntracker = "graph"\n[sensors]\n'
        'list = [{ id = "a", polygon = [[0, 0], [1, 0], [0.1, 1]] }, { id = "b", x = 3, y = 0 }]\n'
        '[graph]\nedges = "edges.csv"\n'
        '[gateway]\nsilence_timeout = 4\nsources = ["mqtt://me:secret@broker"]\n'
    )
    site = load_site(file)
    packed = pack_site(site, file)
    for path in list(tmp_path.iterdir()):
        path.unlink()
    sent, _ = unpack_site(packed)
    assert (sent.sensors, sent.graph) == (site.sensors, site.graph)
    assert (sent.gateway.silence_timeout, sent.gateway.sources) == (4, ())


def refusal(address: str, redis: str = "", kind: type[Exception] = InputError) -> str:
    with socket.socket() as unheard, pytest.raises(kind) as error:  # noqa: PT012
        unheard.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{unheard.getsockname()[1]}"
        url = redis or f"redis://{place}"
        ray_role.run_on_ray(address.format(place), url, load_site(FIELD), FIELD, 0, Event())
    return str(error.value)


@pytest.mark.parametrize("address", ["", "local", "auto", "ray://{}", "127.0.0.1:70000"])
def test_an_address_of_another_form_is_refused(address: str) -> None:
    assert refusal(address).startswith("--ray must look like HOST:PORT")


def test_a_unix_socket_is_refused(tmp_path: Path) -> None:
    assert "on a Unix socket; give --redis" in refusal("{}", f"unix://{tmp_path}/socket")


def test_an_address_that_does_not_answer_is_named(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(ray_role, "_import_ray", lambda: None)  # which takes a second
    assert refusal("{}", kind=ServiceError).startswith("Ray does not answer at 127.0.0.1:")


def test_the_extra_is_named_if_ray_is_missing(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setitem(sys.modules, "ray", None)
    monkeypatch.setattr(ray_role.os, "environ", {})
    assert refusal("{}") == '--ray needs Ray: pip install ".[ray]" in the checkout'
