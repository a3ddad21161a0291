// The list of tracks.
import { html, nothing } from "lit-html";
import { guard } from "lit-html/directives/guard.js";
import { repeat } from "lit-html/directives/repeat.js";
import { containsXY } from "ol/extent";
import type { App } from "../../app";
import type { Place } from "../../chart";
import { ago, count, fixed, shorten, speed } from "../../format";
import { headingOf, poseAt, RADIUS_95 } from "../../motion";
import type { Phase, Scene, Track } from "../../scene";
import type { Selection } from "./selection";

const MAX_ROWS = 250;
const ORDER: Phase[] = ["present", "lost", "ended", "tentative"];
const SHAPES = {
  arrow: "M0-8 6 7 0 3.5-6 7z",
  dot: "M-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0",
  stop: "M-4-4h8v8h-8z",
};
const byName = new Intl.Collator("en", { numeric: true });

export function drawList(app: App, selection: Selection) {
  const { scene, condition, framing } = app;
  if (app.run?.part.distant)
    return html`<section class="tracks">${app.shell.slot("crowd")}</section>`;
  const tracks = listed(app);
  const present = tracks.filter((track) => scene?.phase(track) === "present").length;
  const known = (scene?.time ?? null) !== null && !condition.blind && framing.complete;
  const when = framing.view ? "in view" : condition.level === "history" ? "then" : "now";
  const inView = framing.complete ? `In view: ${condition.empty}` : "Loading…";
  const none = framing.view && !condition.blind ? inView : condition.empty;
  const caveat = condition.blind ? "As last seen. There is no current data." : "";
  const row = (track: Track) =>
    guard(
      [track, scene?.time, track.id === selection.id],
      () => scene && drawRow(track, scene, selection),
    );
  return html`<section class="tracks">
    <h2>
      Tracks <span id="track-count">${known ? `${count(present, "target")} ${when}` : ""}</span>
    </h2>
    <p id="no-tracks" class="remark">${present > 0 ? caveat : none}</p>
    <ul id="tracks">
      ${repeat(tracks.slice(0, MAX_ROWS), ({ id }) => id, row)}
    </ul>
    ${tracks.length > MAX_ROWS ? html`<p class="remark">And ${tracks.length - MAX_ROWS} more on the map.</p>` : nothing}
  </section>`;
}

export function listed({ scene, framing: { view } }: App): Track[] {
  if (!scene) return [];
  const inView = (last?: Place) => !view || (last && containsXY(view, last.x, last.y));
  const rank = (track: Track) => ORDER.indexOf(scene.phase(track));
  return [...scene.tracks.values()]
    .filter((track) => scene.isShown(track) && inView(track.points.at(-1)))
    .sort((a, b) => rank(a) - rank(b) || byName.compare(a.id, b.id));
}

export function colourOf(track: Track | undefined): string {
  return (track?.colour ?? null) === null ? "var(--muted)" : `var(--track-${track?.colour ?? 0})`;
}

function drawRow(track: Track, scene: Scene, selection: Selection) {
  const last = track.points.at(-1);
  const pose = poseAt(track.points, Infinity);
  if (!last || !pose) return nothing;
  const phase = scene.phase(track);
  const current = phase === "present" || phase === "tentative";
  const heading = phase === "present" ? headingOf(pose) : null;
  const sureness = `${Math.min(99, Math.round(100 * track.confidence))}% sure`;
  const texts = {
    motion: phase === "present" ? movement(last, heading) : phase,
    place: scene.chart.kind === "graph" ? (last.sensor ?? "") : coordinates(last),
    age: current ? sureness : ago((scene.time ?? last.time) - last.time),
    // Beside the name of a room, the chance of being real would pass for that of being there.
    ...(scene.chart.kind === "graph" && phase === "present" && { age: "" }),
    ...passageTexts(track, phase),
  };
  const selected = track.id === selection.id;
  return html`<li data-phase=${phase}>
    <button
      type="button"
      aria-pressed=${selected}
      @click=${() => selection.select(selected ? null : track.id)}
    >
      <svg viewBox="-10 -10 20 20" aria-hidden="true" color=${colourOf(track)}>
        <path
          d=${SHAPES[!current ? "stop" : heading === null ? "dot" : "arrow"]}
          transform="rotate(${Math.round(heading ?? 0)})"
        />
      </svg>
      <b class="name">Track ${track.id}</b>
      <span class="motion">${texts.motion}</span>
      <span class="place">${texts.place}</span>
      <span class="age">${texts.age}</span>
    </button>
  </li>`;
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
    motion: `${passage.direction} · ${speed(passage.speed, 0)}`,
    place: `${shorten(passage.entry_sensor, 12)} → ${shorten(passage.exit_sensor, 12)}`,
    age: {
      present: `${seconds} so far`,
      lost: `lost after ${seconds}`,
      ended: `took ${seconds}`,
    }[phase],
  };
}
