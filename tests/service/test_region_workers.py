"""A cut site with workers that are real processes, and are killed."""

import signal
from contextlib import ExitStack, closing

from support.field import FIELD_TRACE, offline_paths, served_paths, write_cut_field
from support.runs import Rig
from support.service import READY_SECONDS, Command, serving
from support.waiting import wait_for

import motewatch
from motewatch.traces import deliveries
from motewatch.tracking.hierarchy import CutTracker
from motewatch_gateway.stream import Batch, RunKeys
from motewatch_service.history.database import Database


def test_run_replays_a_cut_site_as_track_does(tmp_path):
    site = write_cut_field(tmp_path)
    options = "--replay", FIELD_TRACE, "--speed", 0, "--data", tmp_path / "data"
    with serving("run", site, *options) as service:
        service.command.wait_for_output("has finished")
        assert served_paths(service) == offline_paths(site)
        assert service.command.stop() == 0
        assert "regions tracked here: 1, 2, 3, 4" in service.command.output


def test_hand_offs_survive_the_death_of_either_side(tmp_path, redis_server):
    site_file, redis = write_cut_field(tmp_path, "[2, 1]"), redis_server.client
    site, rows = motewatch.load_site(site_file), motewatch.read_trace(FIELD_TRACE)
    batches = [Batch("test", *delivery) for delivery in deliveries(rows, site.period)]
    tracker, hand_offs = motewatch.create_tracker(site), []
    assert isinstance(tracker, CutTracker)
    for index, batch in enumerate(batches):
        before = tracker.handoffs
        tracker.feed(batch.rows)
        tracker.advance(batch.clock)
        hand_offs += [index] * (tracker.handoffs > before)
    assert hand_offs

    def holders() -> set[bytes | None]:
        keys = (RunKeys(site.name, "replay-1", n).key("state") for n in (1, 2))
        return {redis.hget(key, "worker") for key in keys}

    with ExitStack() as stack:
        database = stack.enter_context(closing(Database(tmp_path / "history.sqlite")))
        rig = Rig(redis, database, "replay-1", site)
        stack.enter_context(rig.archiver())

        def start_worker() -> Command:
            return stack.enter_context(Command("worker", site_file, "--redis", redis_server.url))

        def wait_for_even_shares() -> None:
            wait_for(lambda: len(holders() - {None}) == 2, "a region each", READY_SECONDS)

        workers, at = [start_worker(), start_worker()], hand_offs[0]
        wait_for_even_shares()
        # One worker dies between the offer and the claim, and the other just after the claim.
        rig.track(batches[:at])
        workers[0].stop(signal.SIGKILL)
        rig.track(batches[at : at + 1])
        workers.append(start_worker())
        wait_for_even_shares()
        workers[1].stop(signal.SIGKILL)
        rig.track(batches[at + 1 : at + 5])
        # One that was only paused comes back to find its region and the run in other hands.
        start_worker()
        wait_for_even_shares()
        rig.send(batches[at + 5 : at + 8])
        workers[2].process.send_signal(signal.SIGSTOP)
        try:
            rig.track(batches[at + 8 : at + 12])
        finally:
            workers[2].process.send_signal(signal.SIGCONT)
        wait_for_even_shares()
        rig.track([*batches[at + 12 :], Batch("test", last=True)])
        assert rig.paths() == offline_paths(site_file)
