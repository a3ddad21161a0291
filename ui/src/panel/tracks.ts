// The list of tracks.
import type { Condition } from "../condition";
import { find, Rows, setText } from "../dom";
import { ago, count, fixed, speed } from "../format";
import { headingOf, poseAt, RADIUS_95 } from "../motion";
import type { Phase, Scene, Track } from "../scene";

const MAX_ROWS = 250;
const ORDER: Phase[] = ["present", "lost", "ended", "tentative"];
const byName = new Intl.Collator("en", { numeric: true });

export class TrackList {
  private readonly rows = new Rows("#tracks", "#track-row");

  constructor(onPick: (id: string) => void) {
    find("#tracks").addEventListener("click", (event) => {
      const id = (event.target as Element).closest("li")?.dataset.key;
      if (id !== undefined) onPick(id);
    });
  }

  show(scene: Scene | null, condition: Condition): void {
    const tracks = scene ? listed(scene) : [];
    const present = tracks.filter((track) => scene?.phase(track) === "present").length;
    const known = scene?.status && !condition.blind;
    setText("#track-count", known ? `${count(present, "target")} now` : "");
    const caveat = condition.blind ? "As last seen. There is no current data." : "";
    setText("#no-tracks", present > 0 ? caveat : condition.empty);
    if (!scene) return;
    const shown = new Map(tracks.slice(0, MAX_ROWS).map((track) => [track.id, track]));
    this.rows.show(shown, (row, track) => fill(row, track, scene));
  }
}

function listed(scene: Scene): Track[] {
  const rank = (track: Track) => ORDER.indexOf(scene.phase(track));
  return [...scene.tracks.values()]
    .filter((track) => scene.isShown(track))
    .sort((a, b) => rank(a) - rank(b) || byName.compare(a.id, b.id));
}

function fill(row: HTMLElement, track: Track, scene: Scene): void {
  const last = track.points.at(-1);
  const pose = poseAt(track.points, Infinity);
  if (!last || !pose) return;
  const phase = scene.phase(track);
  const current = phase === "present" || phase === "tentative";
  const heading = phase === "present" ? headingOf(pose) : null;
  const direction = heading === null ? "" : ` · ${Math.round(heading) % 360}°`;
  const motion = {
    present: last.vx === null ? "" : speed(pose.vx, pose.vy) + direction,
    tentative: "tentative",
    lost: "lost",
    ended: "ended",
  }[phase];
  const age = current
    ? `${Math.min(99, Math.round(100 * track.confidence))}% sure`
    : ago((scene.time ?? last.time) - last.time);
  const spread = last.sigma === null ? "" : ` ± ${fixed(RADIUS_95 * last.sigma, 1)}`;

  row.dataset.phase = phase;
  row.dataset.shape = !current ? "stop" : heading === null ? "dot" : "arrow";
  row.style.setProperty(
    "--colour",
    track.colour === null ? "var(--muted)" : `var(--track-${track.colour})`,
  );
  find("svg", row).style.rotate = `${heading ?? 0}deg`;
  setText(".name", `Track ${track.id}`, row);
  setText(".motion", motion, row);
  setText(".place", `${fixed(last.x, 1)}, ${fixed(last.y, 1)}${spread} m`, row);
  setText(".age", age, row);
}
