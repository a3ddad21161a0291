"""The dashboard on its benchmark's stand-in for the service, which gives hours in seconds."""

from benchmarks.browser import _showing, _Walkers


def test_tracks_that_come_and_go_leave_nothing_in_the_list(chromium):
    """lit-html is held at 3.2, since 3.3 leaves a comment for each row that `repeat` removes."""
    walkers, counts = _Walkers(side=12, count=5), []
    with _showing(chromium, walkers, "") as page:
        for _ in range(6):
            walkers.last_scan += 300  # in which each walker is replaced
            page.get_by_text(f"t = {walkers.last_scan} s").wait_for()
            counts.append(page.locator("#tracks").evaluate("list => list.childNodes.length"))
    assert counts[-1] - counts[0] < 5, counts
