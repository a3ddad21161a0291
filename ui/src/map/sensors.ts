// Sensors at rest, and those that fire. Detail gives way as more of them come into view.
import { boundingExtent, type Extent, getCenter, intersects } from "ol/extent";
import { shorten } from "../format";
import type { SensorDescription } from "../messages";
import { addCircle, font, type Surface } from "./canvas-layer";
import type { Palette } from "./palette";

const MAX_NAMED = 50;
const MAX_OUTLINED = 1200;

export interface Mark {
  id: string;
  x: number;
  y: number;
  radius: number;
  polygon: [number, number][] | null;
  box: Extent;
}

/** What one scan brought. */
export interface Activity {
  fired: Mark[];
  reports: [number, number][];
}

/** Sensors by id, without those that have no place on a map. */
export function marksOf(sensors: SensorDescription[]): Map<string, Mark> {
  const marks = new Map<string, Mark>();
  for (const sensor of sensors) {
    const { id, polygon } = sensor;
    const outline = polygon && boundingExtent(polygon);
    const [centreX, centreY] = outline ? getCenter(outline) : [];
    const [x, y, radius] = [sensor.x ?? centreX, sensor.y ?? centreY, sensor.radius ?? 0];
    if (x === undefined || y === undefined) continue;
    const box = outline ?? [x - radius, y - radius, x + radius, y + radius];
    marks.set(id, { id, x, y, radius, polygon, box });
  }
  return marks;
}

export function nearestMark(marks: Iterable<Mark>, x: number, y: number, reach: number) {
  let nearest: Mark | null = null;
  for (const mark of marks) {
    const distance = Math.hypot(mark.x - x, mark.y - y);
    if (distance <= reach) [nearest, reach] = [mark, distance];
  }
  return nearest;
}

function inView(surface: Surface, marks: Iterable<Mark>): Mark[] {
  return [...marks].filter((mark) => intersects(mark.box, surface.extent));
}

function traceRegion(surface: Surface, mark: Mark): void {
  const { context } = surface;
  context.beginPath();
  if (mark.polygon) {
    for (const [x, y] of mark.polygon) context.lineTo(surface.x(x), surface.y(y));
    context.closePath();
  } else {
    addCircle(context, surface.x(mark.x), surface.y(mark.y), mark.radius * surface.pixelsPerMetre);
  }
}

export function paintSensors(surface: Surface, palette: Palette, marks: Iterable<Mark>): void {
  const { context } = surface;
  const shown = inView(surface, marks);
  context.strokeStyle = palette.range;
  context.fillStyle = palette.sensor;
  if (shown.length > MAX_OUTLINED) {
    for (const { x, y } of shown)
      context.fillRect(surface.x(x) - 0.6, surface.y(y) - 0.6, 1.2, 1.2);
    return;
  }
  // Many faint outlines add up to a mesh; a few need more weight to be seen at all.
  context.lineWidth = shown.length <= MAX_NAMED ? 2 : 1;
  for (const mark of shown) {
    traceRegion(surface, mark);
    context.stroke();
  }
  context.beginPath();
  for (const { x, y } of shown) addCircle(context, surface.x(x), surface.y(y), 2);
  context.fill();
  if (shown.length > MAX_NAMED) return;
  context.font = font(11);
  context.textAlign = "center";
  context.fillStyle = palette.muted;
  for (const { id, x, y } of shown) {
    context.fillText(shorten(id, 18), surface.x(x), surface.y(y) + 16);
  }
}

export function paintActivity(surface: Surface, palette: Palette, activity: Activity): void {
  const { context } = surface;
  const fired = inView(surface, activity.fired);
  // Filled one by one, so that the glow builds up where sensors agree.
  context.fillStyle = palette.glow;
  for (const mark of fired) {
    traceRegion(surface, mark);
    context.fill();
  }
  const reports = activity.reports.map(([x, y]) => [surface.x(x), surface.y(y)] as const);
  context.beginPath();
  for (const [x, y] of reports) addCircle(context, x, y, 8);
  context.fill();

  context.fillStyle = palette.fired;
  context.beginPath();
  for (const mark of fired) {
    const [left = 0, , right = 0] = mark.box;
    const reach = (right - left) * surface.pixelsPerMetre || Infinity;
    addCircle(context, surface.x(mark.x), surface.y(mark.y), Math.min(3.5, 1 + reach / 30));
  }
  for (const [x, y] of reports) addCircle(context, x, y, 2.5);
  context.fill();
}
