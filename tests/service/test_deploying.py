"""The files in deploy/, and docker-compose.yml, as far as they can be tried without Docker."""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from support.programs import require_program
from support.service import Command, Service, motewatch
from support.waiting import wait_for

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
RULES = yaml.safe_load((DEPLOY / "alerts.yml").read_text())["groups"][0]["rules"]
PANELS = json.loads((DEPLOY / "grafana.json").read_text())["panels"]
QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]


def check(*command: object) -> str:
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Compose:
    """The compose file's services as plain processes, with folders for its volumes."""

    def __init__(self, folder: Path) -> None:
        text = (ROOT / "docker-compose.yml").read_text()
        self.services = yaml.safe_load(re.sub(r"\$\{\w+:?-([^}]*)\}", r"\1", text))["services"]
        self.folder, self.port, self._redis_port = folder, free_port(), free_port()

    def on_this_machine(self, name: str, word: str | None) -> str:
        places = {"/opt/motewatch": DEPLOY}
        for volume in self.services[name]["volumes"]:
            source, target = volume.split(":")[:2]
            places[target] = (ROOT if source.startswith(".") else self.folder) / source
            places[target].mkdir(exist_ok=True)
        word = (word or "").replace("//redis:6379", f"//127.0.0.1:{self._redis_port}")
        target = next((target for target in places if word.startswith(target)), None)
        return f"{places[target]}{word.removeprefix(target)}" if target else word

    def words(self, name: str, words: list[str]) -> list[str]:
        return [self.on_this_machine(name, word) for word in words]

    def environment(self, name: str) -> dict[str, str]:
        given = self.services[name]["environment"].items()
        found = {key: self.on_this_machine(name, value) for key, value in given}
        return found | {"MOTEWATCH_PORT": str(self.port)}

    def start_redis(self) -> subprocess.Popen:
        program, *options = self.words("redis", self.services["redis"]["command"])
        options += ["--bind", "127.0.0.1", "--port", str(self._redis_port)]
        program = require_program(program, package="redis-server")
        return subprocess.Popen([program, *options], stdout=subprocess.DEVNULL)

    def start(self, name: str) -> Command:
        words = self.words(name, self.services[name]["command"])
        return Command(*words, env=self.environment(name))

    def is_healthy(self, name: str) -> bool:
        _, program, *words = self.words(name, self.services[name]["healthcheck"]["test"])
        if name == "redis":
            command, environment = [program, "-p", str(self._redis_port), *words], None
        else:
            command, environment = [sys.executable, *words], os.environ | self.environment(name)
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done.returncode == 0


def samples_of(service: Service) -> list:
    reply = service.http.get("/metrics")
    assert reply.status_code == 200
    return [s for family in text_string_to_metric_families(reply.text) for s in family.samples]


def total(service: Service, name: str, **labels: str) -> float:
    named = [s for s in samples_of(service) if s.name == f"motewatch_{name}"]
    assert named
    return sum(s.value for s in named if labels.items() <= s.labels.items())


def assert_metrics_tell_the_truth(service: Service) -> None:
    used = " ".join([*QUERIES, *(rule["expr"] for rule in RULES)])
    served, manual = samples_of(service), (ROOT / "docs" / "deploying.md").read_text()
    assert set(re.findall(r"motewatch_\w+", used)) <= {sample.name for sample in served}
    own = {s.name.removeprefix("motewatch_") for s in served if s.name.startswith("motewatch_")}
    assert {name for name in own if f"`{name}`" not in manual} == set()
    before = total(service, "detections_total", source="simulation")
    stored = len(service.items("/detections"))
    assert 0 < before <= stored <= total(service, "detections_total")
    assert total(service, "source_state", state="up") == total(service, "source_state") == 1
    assert total(service, "sensors") == 144
    assert 0 < total(service, "sensors", state="ok") <= stored
    assert total(service, "ready") == 1


def test_the_compose_files_commands_show_the_demo_and_name_what_fails(tmp_path):
    compose = Compose(tmp_path)
    with ExitStack() as stack:
        redis = stack.enter_context(compose.start_redis())
        stack.callback(redis.terminate)
        wait_for(lambda: compose.is_healthy("redis"), "Redis")
        assert not any(map(compose.is_healthy, ["gateway", "worker", "api"]))
        gateway, worker, api = (
            stack.enter_context(compose.start(name)) for name in ("gateway", "worker", "api")
        )
        api.wait_for_output("ready at")
        service = Service(api, (tmp_path / "data" / "token").read_text().strip())
        stack.callback(service.http.close)
        assert httpx.get(service.url + "/metrics", trust_env=False).status_code == 401
        wait_for(lambda: total(service, "tracks", state="confirmed"), "a track")
        assert all(map(compose.is_healthy, compose.services))
        assert_metrics_tell_the_truth(service)
        assert list((tmp_path / "redis").glob("appendonlydir/*.aof"))
        backup = motewatch("backup", tmp_path / "backup.tar.gz", env=compose.environment("api"))
        assert (backup.returncode, backup.stderr) == (0, "")

        def wait_for_problem(words: str) -> None:
            wait_for(lambda: words in " ".join(service.health()["problems"]), words)

        assert gateway.stop() == 0
        wait_for_problem("simulation is down")
        assert worker.stop() == 0
        wait_for_problem("no worker")
        assert not compose.is_healthy("api")
        redis.terminate()
        redis.wait()
        wait_for_problem("Redis")
        assert (total(service, "ready"), total(service, "worker_up")) == (0, 0)


def test_the_compose_file_fits_its_schema():
    schema = "--builtin-schema", "vendor.compose-spec"
    check(sys.executable, "-m", "check_jsonschema", *schema, ROOT / "docker-compose.yml")


def test_the_image_gets_what_it_is_built_from_and_is_not_root():
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    given = {line[1:] for line in lines if line.startswith("!")}
    assert all((ROOT / path).exists() for path in given)
    text = (DEPLOY / "Dockerfile").read_text()
    assert set(re.findall(r"^COPY (\w\S+)", text, re.M)) <= given
    assert re.findall(r"^USER (\d+)", text, re.M) == re.findall(r"--uid ([1-9]\d*)", text) != []


def test_promtool_takes_the_rules_and_the_dashboards_queries(tmp_path):
    promtool = shutil.which("promtool", path=Path(sys.executable).parent)
    promtool = promtool or require_program("promtool", package="prometheus")
    queries = [
        {"record": f"query{number}", "expr": query.replace("$__rate_interval", "1m")}
        for number, query in enumerate(QUERIES)
    ]
    (tmp_path / "panels.yml").write_text(json.dumps({"groups": [{"name": "a", "rules": queries}]}))
    said = check(promtool, "check", "rules", DEPLOY / "alerts.yml", tmp_path / "panels.yml")
    assert re.findall(r"(\d+) rules found", said) == [str(len(RULES)), str(len(QUERIES))]


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is for Linux")
def test_systemd_takes_the_units(tmp_path):
    analyze = require_program("systemd-analyze", package="systemd")
    # It insists that the program exists.
    program = shlex.quote(str(Path(sys.executable).with_name("motewatch")))
    for unit in (DEPLOY / "systemd").iterdir():
        text = unit.read_text().replace("/opt/motewatch/bin/motewatch", program)
        (tmp_path / unit.name.replace("@", "@run")).write_text(text)
    said = check(analyze, "verify", "--man=no", *tmp_path.iterdir())
    assert "motewatch" not in said  # an unknown key is only a warning
