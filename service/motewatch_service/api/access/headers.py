"""The headers that tell a browser how little a reply may do."""

from collections.abc import Iterable
from urllib.parse import urlsplit

from motewatch.site import Site


def safety_headers(sites: Iterable[Site] = ()) -> dict[str, str]:
    """Pictures may also come from the tile servers of `sites`."""
    tiles = (urlsplit(site.map.tiles) for site in sites if site.map.tiles)
    hosts = sorted({f"{url.scheme}://{url.netloc}" for url in tiles})
    policy = [
        "default-src 'none'",
        *(f"{kind} 'self'" for kind in ("script-src", "style-src", "connect-src", "form-action")),
        " ".join(["img-src 'self' data:", *hosts]),
        "base-uri 'none'",
        "frame-ancestors 'none'",
    ]
    return {
        "content-security-policy": "; ".join(policy),
        "x-content-type-options": "nosniff",
        "x-frame-options": "DENY",
        "cross-origin-resource-policy": "same-origin",
        "referrer-policy": "same-origin",
        "cache-control": "no-store",
    }
