// Targets: on the map, in a list, and one at a time in detail.
import { html } from "lit-html";
import type { App } from "../../app";
import { distance } from "../../chart";
import { addCircle, type Surface } from "../../map/canvas-layer";
import type { Palette } from "../../map/palette";
import type { Pointing } from "../../map/site-map";
import { drawDetails } from "./details";
import { drawKey } from "./key";
import { drawList, listed } from "./list";
import { type Marker, paintMarkers, paintTrails, strokePath } from "./painting";
import { recallEnded } from "./recall";
import { Selection } from "./selection";
import "./style.css";

const MARKER_REACH_PIXELS = 22;
const TRAIL_REACH_PIXELS = 10;

export function install(app: App): void {
  const { map, shell } = app;
  const selection: Selection = new Selection(app, () => evidence.invalidate());
  let markers: Marker[] = [];

  const evidence = map.layers.add({
    id: "evidence",
    order: 70,
    suits: () => selection.record !== undefined,
    paint: (surface, palette) => paintEvidence(surface, palette, app, selection),
  });
  map.layers.add({
    id: "trails",
    label: "Trails",
    order: 80,
    repaint: "scan",
    paint: (surface, palette, { scene, motion }) => paintTrails(surface, palette, scene, motion),
  });
  map.layers.add({
    id: "markers",
    order: 90,
    repaint: "frame",
    paint(surface, palette, { scene, motion }) {
      markers = paintMarkers(surface, palette, scene, motion, map.frameMs, selection.id);
    },
  });
  map.onClick(50, (at) => {
    const id = trackAt(app, markers, at);
    if (id !== undefined) selection.select(id);
    return id !== undefined;
  });

  app.heard.listen((message, run) => {
    // Without these the map is still right, and an outage has its own notice.
    if (message.type === "snapshot") recallEnded(run).catch(() => undefined);
  });
  shell.panel.add({
    id: "tracks",
    label: "Tracks",
    order: 0,
    draw: () => html`${drawDetails(app, selection)}${drawList(app, selection)}${drawKey(app)}`,
  });

  const step = (by: 1 | -1) => {
    const ids = listed(app).map(({ id }) => id);
    const at = ids.findIndex((id) => id === selection.id);
    selection.select(ids.at((at < 0 ? Math.min(0, by) : at + by) % ids.length) ?? null);
  };
  const when = () => selection.id !== null;
  app.keys.add(
    { key: "j", does: "Next track", run: () => step(1) },
    { key: "k", does: "Previous track", run: () => step(-1) },
    { key: "f", does: "Follow the selected track", when, run: () => selection.toggleFollowing() },
    { key: "Escape", does: "Let go of the track", when, run: () => selection.select(null) },
  );
}

/** The nearest marker in reach of a click, or else the nearest trail. */
function trackAt(app: App, markers: Marker[], at: Pointing): string | undefined {
  const { map, scene } = app;
  const [x = 0, y = 0] = map.camera.map.getPixelFromCoordinate([at.x, at.y]);
  let [found, reach]: [string | undefined, number] = [undefined, MARKER_REACH_PIXELS];
  for (const marker of markers) {
    if (distance(marker, { x, y }) < reach)
      [found, reach] = [marker.track.id, distance(marker, { x, y })];
  }
  if (found !== undefined || !scene || !map.layers.isOn("trails")) return found;
  reach = TRAIL_REACH_PIXELS / at.pixelsPerMetre;
  for (const { id, points } of [...scene.tracks.values()].filter((t) => scene.isShown(t))) {
    for (const point of points)
      if (distance(point, at) < reach) [found, reach] = [id, distance(point, at)];
  }
  return found;
}

/** The selected track's recorded path, and a ring at each detection behind it. */
function paintEvidence(surface: Surface, palette: Palette, { map }: App, selection: Selection) {
  const { context } = surface;
  const { path = [], detections = [] } = selection.record ?? {};
  context.strokeStyle = palette.track(selection.track?.colour ?? 0);
  context.lineJoin = "round";
  context.lineWidth = 9;
  context.globalAlpha = 0.22;
  strokePath(surface, path, [], 0);
  context.lineWidth = 1.5;
  context.globalAlpha = 0.9;
  // Where many sensors lie close on the screen, full rings would bury the path.
  const radius = detections.length > 20 && surface.pixelsPerMetre < 8 ? 3.5 : 6;
  context.beginPath();
  for (const detection of detections) {
    const { x, y } = map.layout.marks.get(detection.sensor ?? "") ?? detection;
    if (x !== null && y !== null) addCircle(context, surface.x(x), surface.y(y), radius);
  }
  context.stroke();
}
