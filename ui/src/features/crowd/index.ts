// A huge site from afar: a dot for each target, asked for every few seconds.
import { html } from "lit-html";
import { containsXY, type Extent } from "ol/extent";
import type { App, Run } from "../../app";
import { distance, type Spot } from "../../chart";
import { count, moment } from "../../format";
import type { Target } from "../../messages";
import { failure } from "../../shell/parts";

const REFRESH_MS = 2000;
/** More targets are asked for less often. */
const MS_PER_TARGET = 1;
const DOT_PIXELS = 3;
const REACH_PIXELS = 10;

interface Crowd {
  time: number;
  targets: (Target & Spot)[];
}

export function install(app: App): void {
  const { map, shell } = app;
  const query = app.query<Crowd>(() => layer.invalidate());
  const crowd = () => (app.run?.part.distant ? query.value : null);
  const layer = map.layers.add({
    id: "crowd",
    order: 90,
    suits: () => Boolean(crowd()),
    paint(surface, palette) {
      surface.context.fillStyle = palette.track(0);
      for (const { x, y } of within(crowd(), surface.extent)) {
        const [left, top] = [surface.x(x) - DOT_PIXELS / 2, surface.y(y) - DOT_PIXELS / 2];
        surface.context.fillRect(left, top, DOT_PIXELS, DOT_PIXELS);
      }
    },
  });
  app.ticked.listen(() => {
    const { run, playback, scene } = app;
    const time = scene?.time ?? null;
    if (!run?.part.distant || time === null) return;
    const everyMs = Math.max(REFRESH_MS, MS_PER_TARGET * (query.value?.targets.length ?? 0));
    const ask = async () => (query.value?.time === time ? query.value : load(run, time));
    query.use([run.part, playback], ask, everyMs);
  });
  map.onClick(45, (at) => {
    const near = (crowd()?.targets ?? []).filter(
      (target) => distance(target, at) * at.pixelsPerMetre < REACH_PIXELS,
    );
    const [nearest] = near.sort((a, b) => distance(a, at) - distance(b, at));
    if (!nearest) return false;
    app.view.set({ track: nearest.id, tab: null });
    app.framing.reveal(nearest);
    return true;
  });
  shell.add("crowd", 0, () => {
    const [shown, { view }, { blind, empty }] = [crowd(), app.framing, app.condition];
    const present = view && shown && !blind ? within(shown, view).length : null;
    const when = shown ? `At ${moment(shown.time, new Date())}.` : "Loading…";
    return html`<h2>
        Tracks
        <span id="track-count"
          >${present === null ? "" : `${count(present, "target")} in view`}</span
        >
      </h2>
      <p id="no-tracks" class="remark">
        ${blind ? empty : when} Zoom in, or click a dot, for trails, detections and a list.
      </p>
      ${failure(query.problem, () => query.reload())}`;
  });
}

function within(crowd: Crowd | null | undefined, extent: Extent): Spot[] {
  return crowd?.targets.filter(({ x, y }) => containsXY(extent, x, y)) ?? [];
}

async function load({ api }: Run, time: number): Promise<Crowd> {
  const all = await api.all<Target>("/snapshot", { at: time, limit: 10_000 });
  const placed = (target: Target): target is Target & Spot => target.x !== null;
  return { time, targets: all.filter(placed) };
}
