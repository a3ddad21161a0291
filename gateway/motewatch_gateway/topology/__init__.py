"""One Redis server, a cluster, or a primary that Sentinels watch, each behind one `Redis`."""
