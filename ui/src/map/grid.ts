// A grid in metres, with its figures along the left and bottom edges.
import { fixed } from "../format";
import { font, type Surface } from "./canvas-layer";
import type { Palette } from "./palette";

const LEAST_GAP_PIXELS = 70;

/** The smallest of 1, 2 or 5 times a power of ten that leaves room for a figure. */
function gridStep(pixelsPerMetre: number): number {
  const least = LEAST_GAP_PIXELS / pixelsPerMetre;
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

function multiples(step: number, low = 0, high = 0): number[] {
  const first = Math.ceil(low / step);
  const length = Math.max(0, Math.floor(high / step) - first + 1);
  return Array.from({ length }, (_, index) => (first + index) * step);
}

export function paintGrid(surface: Surface, palette: Palette): void {
  const { context, width, height } = surface;
  const [left, bottom, right, top] = surface.extent;
  const major = gridStep(surface.pixelsPerMetre);
  for (const [step, colour] of [
    [major / (major.toExponential().startsWith("5") ? 5 : 2), palette.gridMinor],
    [major, palette.gridMajor],
  ] as const) {
    context.fillStyle = colour;
    for (const x of multiples(step, left, right)) {
      context.fillRect(Math.floor(surface.x(x)), 0, 1, height);
    }
    for (const y of multiples(step, bottom, top)) {
      context.fillRect(0, Math.floor(surface.y(y)), width, 1);
    }
  }
}

export function paintGridFigures(surface: Surface, palette: Palette): void {
  const { context, width, height } = surface;
  const [left, bottom, right, top] = surface.extent;
  const step = gridStep(surface.pixelsPerMetre);
  const digits = Math.max(0, -Math.floor(Math.log10(step)));
  context.font = font(11);
  context.textAlign = "left";
  context.fillStyle = palette.muted;
  context.strokeStyle = palette.ground;
  context.lineWidth = 4;
  context.lineJoin = "round";
  const write = (metres: number, x: number, y: number) => {
    context.strokeText(`${fixed(metres, digits)} m`, x, y);
    context.fillText(`${fixed(metres, digits)} m`, x, y);
  };
  for (const x of multiples(step, left, right)) {
    if (surface.x(x) > 40 && surface.x(x) < width - 44) write(x, surface.x(x) + 4, height - 6);
  }
  for (const y of multiples(step, bottom, top)) {
    if (surface.y(y) > 16 && surface.y(y) < height - 20) write(y, 6, surface.y(y) - 4);
  }
}
