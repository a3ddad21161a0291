// Zones on the map: their shapes, and over the sensors their names and counts.
import { type Extent, intersects } from "ol/extent";
import { distance, type Spot } from "../../chart";
import { shorten } from "../../format";
import { addCircle, font, type Surface } from "../../map/canvas-layer";
import type { Palette } from "../../map/palette";
import type { Layout } from "../../map/sensors";
import { gateOf, type Rules } from "./words";

const RING_PIXELS = 11;
const ARROW_PIXELS = 20;
const LABEL_PIXELS = 18;
const MAX_LABELS = 100;
/** On a map lower than this, labels would bury the targets. */
const LEAST_HEIGHT_PIXELS = 180;
const MAX_BANDED = 60;

export interface Figure {
  zone: Rules;
  /** Empty when they are not known. */
  counts: string;
  /** The name of a colour of the style sheets. */
  colour: "zone" | "alarm" | "accent";
}

export function spotsOf({ polygon, line, sensors }: Rules, layout: Layout): Spot[] {
  if (sensors) return sensors.flatMap((id) => layout.marks.get(id) ?? []);
  return (polygon ?? line ?? []).map(([x, y]) => ({ x, y }));
}

export function paintShapes(surface: Surface, palette: Palette, layout: Layout, all: Figure[]) {
  const { context } = surface;
  context.lineJoin = context.lineCap = "round";
  for (const { zone, colour } of all) {
    context.strokeStyle = context.fillStyle = palette.read(colour);
    context.lineWidth = zone.line || colour !== "zone" ? 2.5 : 1.5;
    context.beginPath();
    for (const { x, y } of spotsOf(zone, layout)) {
      if (zone.sensors) addCircle(context, surface.x(x), surface.y(y), RING_PIXELS);
      else context.lineTo(surface.x(x), surface.y(y));
    }
    if (zone.polygon) context.closePath();
    if (zone.line) traceWire(surface, zone.line, zone.direction);
    context.stroke();
    context.globalAlpha = 0.1;
    if (!zone.line) context.fill();
    if (zone.sensors) strokeBand(surface, spotsOf(zone, layout));
    context.globalAlpha = 1;
  }
}

/** Joins the sensors of a set by its shortest tree, so that two sets can be told apart. */
function strokeBand(surface: Surface, spots: Spot[]): void {
  const { context } = surface;
  const [first, ...others] = spots;
  if (!first || spots.length > MAX_BANDED) return;
  const links = others.map((to) => ({ from: first, to }));
  context.beginPath();
  for (;;) {
    const link = links.sort((a, b) => distance(b.from, b.to) - distance(a.from, a.to)).pop();
    if (!link) break;
    context.moveTo(surface.x(link.from.x), surface.y(link.from.y));
    context.lineTo(surface.x(link.to.x), surface.y(link.to.y));
    for (const other of links) {
      if (distance(link.to, other.to) < distance(other.from, other.to)) other.from = link.to;
    }
  }
  context.lineWidth = 2 * RING_PIXELS;
  context.stroke();
}

/** Posts at the ends, and an arrowhead for each direction that is watched. */
function traceWire(surface: Surface, line: [number, number][], direction: Rules["direction"]) {
  const { context } = surface;
  for (const [x, y] of line.filter((_, n) => n === 0 || n === line.length - 1)) {
    addCircle(context, surface.x(x), surface.y(y), 2);
  }
  const { x, y, angle } = gateOf(line);
  context.save();
  context.translate(surface.x(x), surface.y(y));
  context.rotate(-angle);
  for (const sign of { forward: [1], backward: [-1], both: [1, -1] }[direction]) {
    const tip = sign * ARROW_PIXELS;
    context.moveTo(-tip / 2, 0);
    context.lineTo(tip, 0);
    context.moveTo(tip - sign * 6, -5);
    context.lineTo(tip, 0);
    context.lineTo(tip - sign * 6, 5);
  }
  context.restore();
}

/** Each label stands over the top of its zone, and gives way to those before it. */
export function paintLabels(surface: Surface, palette: Palette, layout: Layout, all: Figure[]) {
  const { context } = surface;
  const taken: Extent[] = [];
  if (surface.height < LEAST_HEIGHT_PIXELS) return;
  context.font = font(surface.width < 500 ? 10 : 11, 600);
  context.textBaseline = "middle";
  for (const { zone, counts, colour } of all) {
    const spots = spotsOf(zone, layout).map(({ x, y }) => ({ x: surface.x(x), y: surface.y(y) }));
    const [xs, ys] = [spots.map(({ x }) => x), spots.map(({ y }) => y)];
    const box = [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)] as const;
    const text = [shorten(zone.name, 22), counts].filter(Boolean).join(" · ");
    if (!text || !intersects([...box], [0, 0, surface.width, surface.height])) continue;
    const highest = spots.filter(({ y }) => y < box[1] + RING_PIXELS).map(({ x }) => x);
    const width = context.measureText(text).width + 12;
    const middle = (Math.min(...highest) + Math.max(...highest)) / 2;
    const left = Math.max(2, Math.min(surface.width - width - 2, middle - width / 2));
    const clearance = zone.polygon ? 3 : zone.line ? 6 : RING_PIXELS + 3;
    const arrow = zone.line ? surface.y(gateOf(zone.line).y) - ARROW_PIXELS : Infinity;
    const above = Math.max(2, Math.min(box[1], arrow) - clearance - LABEL_PIXELS);
    const place = (top: number) => [left, top, left + width, top + LABEL_PIXELS];
    const top = [above, above - LABEL_PIXELS - 2, above + LABEL_PIXELS + 2].find(
      (y) => y >= 0 && !taken.some((other) => intersects(other, place(y))),
    );
    if (top === undefined) continue;
    context.beginPath();
    context.roundRect(left, top, width, LABEL_PIXELS, 5);
    context.strokeStyle = palette.read(colour);
    context.fillStyle = colour === "alarm" ? palette.read(colour) : palette.surface;
    context.fill();
    context.stroke();
    context.fillStyle = colour === "alarm" ? palette.surface : palette.read(colour);
    context.fillText(text, left + 6, top + LABEL_PIXELS / 2 + 0.5);
    if (taken.push(place(top)) >= MAX_LABELS) return;
  }
}
