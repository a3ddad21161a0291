"""The dashboard's benchmark stands in for the service, so the two could drift apart unseen."""

from benchmarks.browser import _heap_megabytes


def test_the_page_follows_the_benchmarks_feed(chromium):
    (megabytes,) = _heap_megabytes(chromium, [20])  # waits for tracks, and then for scan 20
    assert megabytes > 1
