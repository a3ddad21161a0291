// Trails, which change with each scan, and the markers that glide along them in between.
import { append, type Chart, distance } from "../../chart";
import { shorten, speed } from "../../format";
import { headingOf, type Motion, type Pose, RADIUS_95, stretchOf, type Trail } from "../../motion";
import type { Scene, Track } from "../../scene";
import { addCircle, font, type Surface, TURN } from "../../map/canvas-layer";
import type { Palette } from "../../map/palette";

const REVISABLE = [5, 5];
const TENTATIVE = [1, 5];
/** With more targets than this in view, markers shrink and labels keep only the id. */
const CROWD = 25;
const LABEL_HEIGHT = 18;
/** In a corridor, targets keep this far to their right, so that the two directions show apart. */
const LANE_PIXELS = 8;

/** A target as it was painted, in pixels. */
export interface Marker {
  track: Track;
  pose: Pose;
  colour: string;
  x: number;
  y: number;
}

/** The pixels by which to shift something that goes along (`dx`, `dy`) to its right. */
function toTheRight(dx: number, dy: number, pixels: number): [number, number] {
  const scale = pixels / (Math.hypot(dx, dy) || Infinity);
  return [dy * scale, dx * scale];
}

/** How far to the right of a way a track is drawn. On a graph, each colour has its own side. */
function laneOf({ chart }: Scene, { colour }: Track): number {
  return { field: 0, graph: 3 * ((colour ?? 0) % 3), corridor: LANE_PIXELS }[chart.kind];
}

export function strokePath(surface: Surface, points: Trail, dash: number[], lane: number): void {
  const { context } = surface;
  if (points.length < 2) return;
  context.setLineDash(dash);
  context.lineCap = dash === REVISABLE ? "butt" : "round";
  context.beginPath();
  let penDown = false;
  points.forEach((to, n) => {
    const from = points[n - 1];
    if (to.detached) penDown = false;
    if (!from || to.detached || (from.x === to.x && from.y === to.y)) return;
    const [dx, dy] = toTheRight(to.x - from.x, to.y - from.y, lane);
    context[penDown ? "lineTo" : "moveTo"](surface.x(from.x) + dx, surface.y(from.y) + dy);
    context.lineTo(surface.x(to.x) + dx, surface.y(to.y) + dy);
    penDown = true;
  });
  context.stroke();
}

function takePen(surface: Surface, palette: Palette, track: Track): number[] {
  const { context } = surface;
  context.strokeStyle = palette.track(track.colour);
  context.lineWidth = track.state === "tentative" || surface.pixelsPerMetre < 2.5 ? 1.5 : 2.5;
  context.lineJoin = "round";
  return track.state === "tentative" ? TENTATIVE : REVISABLE;
}

function hasMarker(scene: Scene, track: Track): boolean {
  return track.state !== "ended" && scene.isCurrent(track);
}

export function paintTrails(surface: Surface, palette: Palette, scene: Scene, motion: Motion) {
  const { context } = surface;
  for (const track of scene.tracks.values()) {
    const last = track.points.at(-1);
    if (!last || !scene.isShown(track)) continue;
    const [moving, lane] = [hasMarker(scene, track), laneOf(scene, track)];
    // Every passage ends at the same two places, where the remains would only pile up.
    if (scene.phase(track) === "ended" && scene.chart.kind === "corridor") continue;
    // The last stretch is drawn with the marker, so that no trail runs ahead of its target.
    const [oldest, newest] = [last.time - scene.trailSeconds, moving ? motion.fromTime : Infinity];
    const settled = Math.min(newest, track.points[track.finalCount - 1]?.time ?? -Infinity);
    const faded = ((scene.time ?? 0) - (track.endedAt ?? Infinity)) / scene.lingerSeconds;
    const dash = takePen(surface, palette, track);
    context.globalAlpha = moving ? 1 : 0.55 - 0.45 * Math.max(0, faded);
    strokePath(surface, stretchOf(track.points, oldest, settled), [], lane);
    strokePath(surface, stretchOf(track.points, Math.max(oldest, settled), newest), dash, lane);
    if (moving) continue;
    context.fillStyle = context.strokeStyle;
    context.fillRect(surface.x(last.x) - 3, surface.y(last.y) - 3, 6, 6);
    if (scene.tracks.size > CROWD) continue;
    context.font = font(11, 600);
    context.fillText(shorten(track.id, 16), surface.x(last.x) + 6, surface.y(last.y) - 4);
  }
}

export function paintMarkers(
  surface: Surface,
  palette: Palette,
  scene: Scene,
  motion: Motion,
  nowMs: number,
  selected: string | null,
): Marker[] {
  const { context, width, height } = surface;
  const markers: Marker[] = [];
  for (const track of scene.tracks.values()) {
    const pose = hasMarker(scene, track) && motion.pose(track, nowMs);
    if (!pose) continue;
    const lane = laneOf(scene, track);
    strokePath(surface, motion.passed(track, nowMs), takePen(surface, palette, track), lane);
    const [dx, dy] = toTheRight(pose.vx, pose.vy, lane);
    const [x, y] = [surface.x(pose.x) + dx, surface.y(pose.y) + dy];
    const margin = 20 + RADIUS_95 * pose.sigma * surface.pixelsPerMetre;
    if (x < -margin || y < -margin || x > width + margin || y > height + margin) continue;
    markers.push({ track, pose, colour: palette.track(track.colour), x, y });
  }
  context.setLineDash([]);
  if (scene.chart.kind === "graph") fanOut(surface, markers);
  const crowded = markers.length > CROWD;
  // In a corridor the doubt is only along the line, and a circle would spill over its walls.
  if (scene.chart.kind === "field") for (const marker of markers) paintSpread(surface, marker);
  // The selected target comes first, so that its label always finds room.
  markers.sort((a, b) => Number(b.track.id === selected) - Number(a.track.id === selected));
  if (markers[0]?.track.id === selected) paintRing(context, palette, markers[0]);
  for (const marker of markers) paintShape(context, palette, marker, crowded ? 0.6 : 1);
  paintLabels(surface, palette, markers, crowded, scene.chart.kind);
  return markers;
}

function paintRing(context: CanvasRenderingContext2D, palette: Palette, { x, y }: Marker): void {
  context.beginPath();
  addCircle(context, x, y, 16);
  context.strokeStyle = palette.text;
  context.lineWidth = 2;
  context.stroke();
}

/** Stands the targets at one sensor in a ring, which each joins as it arrives. */
function fanOut(surface: Surface, markers: Marker[]): void {
  const groups = new Map<string, Marker[]>();
  for (const marker of markers) {
    append(groups, marker.track.points.at(-1)?.sensor ?? "", marker);
  }
  for (const group of groups.values()) {
    const radius = group.length > 1 ? Math.max(8, 2.5 * group.length) : 0;
    group.forEach((marker, n) => {
      const toGo = distance(marker.pose, marker.track.points.at(-1) ?? marker.pose);
      const reach = radius * Math.max(0, 1 - (toGo * surface.pixelsPerMetre) / 40);
      marker.x += reach * Math.cos((TURN * n) / group.length);
      marker.y += reach * Math.sin((TURN * n) / group.length);
    });
  }
}

function paintSpread({ context, pixelsPerMetre }: Surface, marker: Marker): void {
  const radius = RADIUS_95 * marker.pose.sigma * pixelsPerMetre;
  if (radius < 4) return;
  const tentative = marker.track.state === "tentative";
  context.beginPath();
  addCircle(context, marker.x, marker.y, radius);
  context.fillStyle = context.strokeStyle = marker.colour;
  context.lineWidth = 1;
  context.globalAlpha = 0.14;
  if (!tentative) context.fill();
  context.globalAlpha = tentative ? 0.3 : 0.6;
  context.stroke();
  context.globalAlpha = 1;
}

function paintShape(
  context: CanvasRenderingContext2D,
  palette: Palette,
  { track, pose, colour, x, y }: Marker,
  scale: number,
): void {
  const tentative = track.state === "tentative";
  const heading = tentative ? null : headingOf(pose);
  context.beginPath();
  if (heading === null) {
    addCircle(context, x, y, (tentative ? 4 : 6.5) * scale);
  } else {
    for (const [degrees, reach] of [
      [0, 12],
      [138, 11],
      [180, 4],
      [222, 11],
    ] as const) {
      const angle = ((heading + degrees) * Math.PI) / 180;
      context.lineTo(x + reach * scale * Math.sin(angle), y - reach * scale * Math.cos(angle));
    }
    context.closePath();
  }
  context.fillStyle = tentative ? palette.surface : colour;
  context.strokeStyle = tentative ? colour : palette.surface;
  context.lineWidth = 3 * scale;
  context.stroke();
  context.fill();
}

/** A label goes to the first corner of its marker that is free, and is left out if none is. */
function paintLabels(
  surface: Surface,
  palette: Palette,
  markers: Marker[],
  crowded: boolean,
  kind: Chart["kind"],
) {
  const { context } = surface;
  const taken: [number, number, number][] = [];
  const gap = crowded ? 4 : 11;
  context.font = font(crowded ? 10 : 12, 600);
  context.textBaseline = "middle";
  for (const { track, colour, x, y } of markers) {
    const last = track.points.at(-1);
    if (!last || track.state === "tentative") continue;
    const pace =
      crowded || kind !== "field" || last.vx === null ? "" : ` · ${speed(last.vx, last.vy ?? 0)}`;
    const text = shorten(track.id, 16) + pace;
    const width = context.measureText(text).width + (crowded ? 2 : 12);
    const [right, left] = [x + gap, x - gap - width];
    const [above, below] = [y - gap - LABEL_HEIGHT + (crowded ? 4 : 0), y + gap];
    // Beside a graph's nodes and a corridor, the sensors' names take the room below.
    const corner = (
      kind === "field"
        ? ([
            [right, above],
            [right, below],
            [left, above],
            [left, below],
          ] as const)
        : [0, 1, 2].flatMap((row) =>
            [right, left].map((side) => [side, above - row * (LABEL_HEIGHT + 2)] as const),
          )
    ).find(
      ([a, b]) =>
        a >= 0 &&
        b >= 0 &&
        a + width <= surface.width &&
        !taken.some(([c, d, w]) => a < c + w && c < a + width && Math.abs(b - d) < LABEL_HEIGHT),
    );
    if (!corner) continue;
    taken.push([corner[0], corner[1], width]);
    context.fillStyle = colour;
    if (!crowded) {
      context.beginPath();
      context.roundRect(corner[0], corner[1], width, LABEL_HEIGHT, 5);
      context.fill();
      context.fillStyle = palette.surface;
    }
    context.fillText(text, corner[0] + (crowded ? 1 : 6), corner[1] + LABEL_HEIGHT / 2 + 0.5);
  }
}
