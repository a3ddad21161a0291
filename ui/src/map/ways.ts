// The edges and nodes of a graph, and the line and beams of a corridor.
import { containsXY, intersects, boundingExtent } from "ol/extent";
import { type Chart, distance, type Spot, type Way } from "../chart";
import { shorten } from "../format";
import { addCircle, font, type Surface } from "./canvas-layer";
import type { Palette } from "./palette";

const MAX_DRAWN_WAYS = 30_000;
/** Names are left out while a usual way is shorter than this on the screen. */
const NAMED_FROM_PIXELS = 16;
const MAX_NAMED = 250;
const BEAM_REACH_PIXELS = 17;
/** Below and left come first, since targets have their labels above and right. */
const SIDES = [
  { x: 0, y: -1 },
  { x: -1, y: 0 },
  { x: 1, y: 0 },
  { x: 0, y: 1 },
];

/** A usual way's length on the screen, which sets how much detail there is room for. */
function spacing(surface: Surface, ways: Way[]): number {
  const stride = Math.ceil(ways.length / 200);
  const sample = ways.filter((_, n) => n % stride === 0).map(({ from, to }) => distance(from, to));
  return (sample.sort((a, b) => a - b)[sample.length >> 1] ?? Infinity) * surface.pixelsPerMetre;
}

function traceWay(surface: Surface, { from, to }: Way): void {
  surface.context.moveTo(surface.x(from.x), surface.y(from.y));
  surface.context.lineTo(surface.x(to.x), surface.y(to.y));
}

/** Past the middle, so that a pair of opposite edges shows both of its arrows. */
function traceArrow(surface: Surface, { from, to }: Way, size: number): void {
  const angle = Math.atan2(from.y - to.y, to.x - from.x);
  const x = surface.x(from.x + 0.65 * (to.x - from.x));
  const y = surface.y(from.y + 0.65 * (to.y - from.y));
  surface.context.moveTo(x - size * Math.cos(angle - 0.55), y - size * Math.sin(angle - 0.55));
  surface.context.lineTo(x, y);
  surface.context.lineTo(x - size * Math.cos(angle + 0.55), y - size * Math.sin(angle + 0.55));
}

export function paintEdges(surface: Surface, palette: Palette, chart: Chart): void {
  const { context } = surface;
  const room = spacing(surface, chart.ways);
  const box = ({ from, to }: Way) =>
    boundingExtent([
      [from.x, from.y],
      [to.x, to.y],
    ]);
  const ways = chart.ways.filter((way) => intersects(box(way), surface.extent));
  context.lineCap = context.lineJoin = "round";
  context.lineWidth = room < 40 ? 1 : 2;
  if (ways.length <= MAX_DRAWN_WAYS) {
    context.strokeStyle = palette.range;
    context.beginPath();
    for (const way of ways) traceWay(surface, way);
    context.stroke();
    context.strokeStyle = palette.sensor;
    context.beginPath();
    for (const way of ways) if (way.oneWay) traceArrow(surface, way, Math.min(10, room / 5));
    context.stroke();
  }
}

export function paintNodes(surface: Surface, palette: Palette, chart: Chart): void {
  const { context } = surface;
  const room = spacing(surface, chart.ways);
  const spots = inView(surface, chart);
  const radius = Math.min(4, room / 14);
  context.fillStyle = palette.sensor;
  for (const [, spot] of spots) {
    const [x, y] = [surface.x(spot.x), surface.y(spot.y)];
    if (radius < 1) {
      context.fillRect(x - 0.6, y - 0.6, 1.2, 1.2);
    } else {
      context.beginPath();
      addCircle(context, x, y, radius);
      context.fill();
    }
  }
  if (room < 2 * NAMED_FROM_PIXELS) return;
  paintNames(surface, palette, spots, (id, spot, width) =>
    freeSides(spot, chart.neighbours(id)).map(({ x, y }) => [x * (width / 2 + 15), -y * 20]),
  );
}

/** The sides of a node, those that no edge leaves by first. */
function freeSides(spot: Spot, neighbours: Spot[]): Spot[] {
  const isCrossed = (side: Spot) =>
    neighbours.some((other) => {
      const along = side.x * (other.x - spot.x) + side.y * (other.y - spot.y);
      // A name is wide, so an edge crosses one above or below over a wider angle.
      return along > (side.x ? 0.85 : 0.55) * distance(spot, other);
    });
  return [...SIDES.filter((side) => !isCrossed(side)), ...SIDES.filter(isCrossed)];
}

export function paintCorridor(surface: Surface, palette: Palette, chart: Chart): void {
  const { context } = surface;
  context.lineCap = context.lineJoin = "round";
  context.beginPath();
  for (const way of chart.ways) traceWay(surface, way);
  for (const [colour, width] of [
    [palette.gridMajor, 2 * BEAM_REACH_PIXELS],
    [palette.surface, 2 * BEAM_REACH_PIXELS - 3],
    [palette.gridMajor, 1],
  ] as const) {
    context.strokeStyle = colour;
    context.lineWidth = width;
    context.stroke();
  }
}

export function paintGates(surface: Surface, palette: Palette, chart: Chart): void {
  const [spots, room] = [inView(surface, chart), spacing(surface, chart.ways)];
  const ids = spots.map(([id]) => id);
  if (room >= 3) paintBeams(surface, chart, ids, palette.sensor, 1.5);
  if (room < NAMED_FROM_PIXELS) return;
  paintNames(surface, palette, spots, (id, _, width) => {
    const { x, y } = chart.across(id);
    // Below the corridor, or to the right of it where it runs up the screen.
    const side = Math.abs(y) > 0.3 ? -Math.sign(y) : Math.sign(x);
    return [[side * x * (BEAM_REACH_PIXELS + 6 + width / 2), -side * y * (BEAM_REACH_PIXELS + 12)]];
  });
}

export function paintBeams(
  surface: Surface,
  chart: Chart,
  ids: string[],
  colour: string,
  width: number,
): void {
  const { context } = surface;
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.beginPath();
  for (const id of ids) {
    const [spot, across] = [chart.spots.get(id), chart.across(id)];
    if (!spot) continue;
    const [dx, dy] = [BEAM_REACH_PIXELS * across.x, -BEAM_REACH_PIXELS * across.y];
    context.moveTo(surface.x(spot.x) - dx, surface.y(spot.y) - dy);
    context.lineTo(surface.x(spot.x) + dx, surface.y(spot.y) + dy);
  }
  context.stroke();
}

function inView(surface: Surface, chart: Chart): [string, Spot][] {
  return [...chart.spots].filter(([, { x, y }]) => containsXY(surface.extent, x, y));
}

/** A name's middle goes to the first of its `offsets` where it covers no other, if there is one. */
function paintNames(
  surface: Surface,
  palette: Palette,
  spots: [string, Spot][],
  offsets: (id: string, spot: Spot, width: number) => [number, number][],
): void {
  const { context } = surface;
  const taken: [number, number, number][] = [];
  context.font = font(12);
  context.textAlign = "center";
  context.textBaseline = "middle";
  context.fillStyle = palette.muted;
  context.strokeStyle = palette.ground;
  context.lineWidth = 4;
  for (const [id, spot] of spots.length <= MAX_NAMED ? spots : []) {
    const text = shorten(id, 22);
    const { width } = context.measureText(text);
    const free = offsets(id, spot, width)
      .map(([dx, dy]) => ({
        x: Math.min(Math.max(surface.x(spot.x) + dx, width / 2), surface.width - width / 2),
        y: surface.y(spot.y) + dy,
      }))
      .find(({ x, y }) =>
        taken.every(([a, b, w]) => Math.abs(a - x) > (w + width) / 2 + 4 || Math.abs(b - y) > 13),
      );
    if (!free) continue;
    const { x, y } = free;
    taken.push([x, y, width]);
    context.strokeText(text, x, y);
    context.fillText(text, x, y);
  }
  context.textBaseline = "alphabetic";
}
