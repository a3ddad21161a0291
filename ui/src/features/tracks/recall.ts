// The feed starts with the open tracks only. Those that have just ended come from the history.
import type { Run } from "../../app";
import type { Track, TrackList } from "../../messages";

const MAX_RECALLED = 40;
/** About how long after its last point a tracker gives a track up. */
const PATIENCE_SCANS = 10;

export async function recallEnded({ api, live, site, part }: Run): Promise<void> {
  const { scene } = live;
  const now = scene.time;
  if (now === null || part.distant) return;
  const patience = PATIENCE_SCANS * site.period;
  const from = now - scene.lingerSeconds - patience;
  const { items } = await api.get<TrackList>("/tracks", { from, bbox: part.bbox, limit: 1000 });
  const ended = items.filter(({ id, state }) => state === "ended" && !scene.tracks.has(id));
  ended.sort((a, b) => (b.end ?? 0) - (a.end ?? 0));
  await Promise.all(
    ended.slice(0, MAX_RECALLED).map(async ({ id, end }) => {
      const range = { from: (end ?? now) - scene.trailSeconds };
      const track = await api.get<Track>(`/tracks/${encodeURIComponent(id)}`, range);
      scene.recall(track, Math.min(now, (end ?? now) + patience));
    }),
  );
  if (ended.length > 0) live.changed();
}
