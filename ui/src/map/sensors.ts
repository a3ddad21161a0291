// Sensors at rest, and those that fire. Detail gives way as more of them come into view.
import { boundingExtent, createEmpty, extend, getArea, getCenter, intersects } from "ol/extent";
import type { Extent } from "ol/extent";
import type { Chart } from "../chart";
import { shorten } from "../format";
import type { SensorDescription } from "../messages";
import { addCircle, font, type Surface } from "./canvas-layer";
import type { Palette } from "./palette";

/** The glow of a sensor that has no region. */
const HALO_PIXELS = 16;
const MAX_NAMED = 50;
const MAX_DETAILED = 1500;
const MAX_OUTLINED_OVERLAP = 2.5;

export interface Mark {
  id: string;
  x: number;
  y: number;
  radius: number;
  polygon: [number, number][] | null;
  box: Extent;
}

export interface Layout {
  /** Sensors by id, without those that have no place on a map. */
  marks: Map<string, Mark>;
  /** Roughly how many sensors cover one spot. */
  overlap: number;
}

/** What one scan brought. */
export interface Activity {
  fired: Mark[];
  reports: [number, number][];
}

/** The sensors of a schematic `chart` are where it puts them, and have no extent. */
export function layoutOf(sensors: SensorDescription[], chart?: Chart): Layout {
  const whole = createEmpty();
  let area = 0;
  const marks = new Map<string, Mark>();
  for (const described of sensors) {
    const spot = chart?.schematic && chart.spots.get(described.id);
    const sensor = spot ? { ...described, ...spot, radius: null, polygon: null } : described;
    const { id, polygon } = sensor;
    const outline = polygon && boundingExtent(polygon);
    const [centreX, centreY] = outline ? getCenter(outline) : [];
    const [x, y, radius] = [sensor.x ?? centreX, sensor.y ?? centreY, sensor.radius ?? 0];
    if (x === undefined || y === undefined) continue;
    const box = outline ?? [x - radius, y - radius, x + radius, y + radius];
    marks.set(id, { id, x, y, radius, polygon, box });
    extend(whole, box);
    area += getArea(box);
  }
  return { marks, overlap: area / getArea(whole) || 0 };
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
  const shown = [];
  for (const mark of marks) if (intersects(mark.box, surface.extent)) shown.push(mark);
  return shown;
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

/** The ground that some sensor covers, so that gaps show. */
export function paintCoverage(surface: Surface, palette: Palette, marks: Iterable<Mark>): void {
  const shown = inView(surface, marks);
  surface.context.fillStyle = palette.covered;
  for (const mark of shown.length <= MAX_DETAILED ? shown : []) {
    traceRegion(surface, mark);
    surface.context.fill();
  }
}

/** The ground that a site of position reports covers. */
export function paintBounds(surface: Surface, palette: Palette, bounds: Extent): void {
  const [left = 0, bottom = 0, right = 0, top = 0] = bounds;
  const [x, y] = [surface.x(left), surface.y(top)];
  surface.context.fillStyle = palette.covered;
  surface.context.fillRect(x, y, surface.x(right) - x, surface.y(bottom) - y);
}

export function paintRanges(surface: Surface, palette: Palette, layout: Layout): void {
  // Outlines that overlap deeply are a mesh that says nothing, unless they are very faint.
  const shown = inView(surface, layout.marks.values());
  surface.context.strokeStyle = palette.range;
  surface.context.globalAlpha = Math.min(1, (MAX_OUTLINED_OVERLAP / layout.overlap) ** 1.5);
  for (const mark of shown.length <= MAX_DETAILED ? shown : []) {
    traceRegion(surface, mark);
    surface.context.stroke();
  }
}

export function paintSensors(surface: Surface, palette: Palette, layout: Layout): void {
  const { context } = surface;
  const shown = inView(surface, layout.marks.values());
  context.fillStyle = palette.sensor;
  if (shown.length > MAX_DETAILED) {
    for (const { x, y } of shown) {
      context.fillRect(surface.x(x) - 0.6, surface.y(y) - 0.6, 1.2, 1.2);
    }
    return;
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

export function paintActivity(
  surface: Surface,
  palette: Palette,
  activity: Activity,
  overlap: number,
  glowing: boolean,
): void {
  const { context } = surface;
  const fired = inView(surface, activity.fired);
  // Filled one by one, so that the glow builds up where sensors agree.
  context.fillStyle = palette.glow;
  context.globalAlpha = Math.min(0.3, Math.max(0.04, 0.6 / overlap));
  for (const mark of glowing ? fired : []) {
    traceRegion(surface, mark);
    context.fill();
  }
  const reports = activity.reports.map(([x, y]) => [surface.x(x), surface.y(y)] as const);
  context.beginPath();
  for (const mark of fired) {
    if (!mark.polygon && !mark.radius)
      addCircle(context, surface.x(mark.x), surface.y(mark.y), HALO_PIXELS);
  }
  for (const [x, y] of reports) addCircle(context, x, y, 8);
  context.fill();

  context.globalAlpha = 1;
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
