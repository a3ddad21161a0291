"""Walkers in a field, heard through two base stations and over HTTP, and a note of all sent."""

import itertools
import math
import os
import queue
import random
import threading
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import httpx
from support.station import Station, stock_frame

AGES = 200  # a packet's age, in ticks, tells it from its sensor's others of the last half minute
_SIDE, _SPACING, _RADIUS, _TICK_SECONDS = 8, 5, 7.0, 0.125
_PLACES = {1 + n: (n % _SIDE * _SPACING, n // _SIDE * _SPACING) for n in range(_SIDE**2)}


def write_site(path: Path, cut: bool) -> None:
    sensors = ", ".join(f"{{ id = {id}, x = {x}, y = {y} }}" for id, (x, y) in _PLACES.items())
    path.write_text(
        f'name = "soak"\nperiod = 0.5\n[sensors]\nradius = {_RADIUS}\nlist = [{sensors}]\n'
        "[gateway]\nsilence_timeout = 3\n"
        '[[zones]]\nname = "West"\npolygon = [[0, 0], [17, 0], [17, 35], [0, 35]]\n'
        # A hole would change the tracks, and both workers can be away for a few seconds.
        + ("[regions]\ngrid = [2, 2]\nwait = 60\n" if cut else "")
    )


class Port(Station):
    """A base station that never waits, and knows when its gateway could not have kept a packet."""

    def __init__(self, folder: Path, name: str) -> None:
        super().__init__(folder, name)
        self.name, self.lock = f"serial@{self.path}", threading.Lock()
        self.blind: list[list[float]] = []  # from, until

    def offer(self, frame: bytes) -> bool:
        with self.lock, suppress(BlockingIOError):
            if self._ends:
                os.set_blocking(self.fileno(), False)
                return os.write(self.fileno(), frame) == len(frame)
        return False


class Packet(NamedTuple):
    sensor: str
    age: int
    time: float
    ports: list[Port]


class Load:
    def __init__(self, ports: list[Port], url: str, seed: int) -> None:
        self._ports, self._url, self._chance = ports, url, random.Random(seed)
        self.packets: list[Packet] = []
        self.accepted: set[int] = set()  # each posted detection has a number, as its strength
        self.retries = 0
        self._posts = queue.Queue[list[dict]]()
        self._stop = threading.Event()
        self._walker = threading.Thread(target=self._walk, daemon=True)
        self._walker.start()
        for _ in range(3):
            threading.Thread(target=self._post, daemon=True).start()

    def stop(self) -> None:
        self._stop.set()
        self._walker.join()

    def is_done(self) -> bool:
        return not self._posts.unfinished_tasks

    def _walk(self) -> None:
        sent, numbers = Counter[int](), itertools.count()
        while not self._stop.wait(_TICK_SECONDS):
            now, body = time.time(), []
            walkers = [
                (17.5 + reach * math.cos(now * turn), 17.5 + reach * math.sin(now * turn))
                for reach, turn in ((15, 0.1), (6, -0.2))
            ]
            for node, place in _PLACES.items():
                near = any(math.dist(place, walker) < _RADIUS for walker in walkers)
                if self._chance.random() >= (0.6 if near else 0.003):
                    continue
                if node % 3 == 0:
                    body.append({"sensor": str(node), "time": now, "strength": next(numbers)})
                    continue
                sent[node] += 1
                frame = stock_frame(node, sequence=sent[node], age=sent[node] % AGES)
                in_reach = itertools.compress(self._ports, (place[0] <= 20, place[0] >= 15))
                written = time.time()
                ports = [port for port in in_reach if port.offer(frame)]
                self.packets.append(Packet(str(node), sent[node] % AGES, written, ports))
            if body:
                self._posts.put(body)

    def _post(self) -> None:
        with httpx.Client(base_url=self._url, timeout=0.7, trust_env=False) as http:
            while True:
                body = self._posts.get()
                while not self._is_accepted(http, body):
                    self.retries += 1
                    time.sleep(0.1)
                self.accepted.update(row["strength"] for row in body)
                if self._chance.random() < 0.1:  # as a client does that missed the answer
                    self._is_accepted(http, body)
                self._posts.task_done()

    def _is_accepted(self, http: httpx.Client, body: list[dict]) -> bool:
        try:
            return http.post("/api/v1/sites/soak/detections", json=body).status_code == 202
        except httpx.TransportError:
            return False
