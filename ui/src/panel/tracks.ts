// The list of tracks.
import type { Place } from "../chart";
import type { Condition } from "../condition";
import { find, Rows, setText } from "../dom";
import { ago, count, fixed, shorten, speed } from "../format";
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
  const age = ago((scene.time ?? last.time) - last.time);
  const sureness = `${Math.min(99, Math.round(100 * track.confidence))}% sure`;
  const texts = {
    ".name": `Track ${track.id}`,
    ".motion": phase === "present" ? movement(last, heading) : phase,
    ".place": scene.chart.kind === "graph" ? (last.sensor ?? "") : coordinates(last),
    ".age": current ? sureness : age,
    // Beside the name of a room, the chance of being real would pass for that of being there.
    ...(scene.chart.kind === "graph" && phase === "present" && { ".age": "" }),
    ...passageTexts(track, phase),
  };

  row.dataset.phase = phase;
  row.dataset.shape = !current ? "stop" : heading === null ? "dot" : "arrow";
  row.style.setProperty(
    "--colour",
    track.colour === null ? "var(--muted)" : `var(--track-${track.colour})`,
  );
  find("svg", row).style.rotate = `${heading ?? 0}deg`;
  for (const [selector, text] of Object.entries(texts)) setText(selector, text, row);
}

function movement({ vx, vy }: Place, heading: number | null): string {
  if (vx === null || vy === null) return "";
  return speed(vx, vy) + (heading === null ? "" : ` · ${Math.round(heading) % 360}°`);
}

function coordinates({ x, y, sigma }: Place): string {
  const spread = sigma === null ? "" : ` ± ${fixed(RADIUS_95 * sigma, 1)}`;
  return `${fixed(x, 1)}, ${fixed(y, 1)}${spread} m`;
}

/** A passage says more than a position does, and is still of use once it has ended. */
function passageTexts({ passage }: Track, phase: Phase): Record<string, string> {
  if (!passage || phase === "tentative") return {};
  const seconds = `${fixed(passage.travel_time, 1)} s`;
  return {
    ".motion": `${passage.direction} · ${speed(passage.speed, 0)}`,
    ".place": `${shorten(passage.entry_sensor, 12)} → ${shorten(passage.exit_sensor, 12)}`,
    ".age": {
      present: `${seconds} so far`,
      lost: `lost after ${seconds}`,
      ended: `took ${seconds}`,
    }[phase],
  };
}
