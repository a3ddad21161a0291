"""Put the kernels of the named examples' trackers in the cache."""

import sys

from motewatch import create_tracker, load_site
from motewatch_service.examples import example_folder

for name in sys.argv[1:]:
    create_tracker(load_site(example_folder(name) / "site.toml"))
