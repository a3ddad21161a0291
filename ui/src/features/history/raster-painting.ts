// Paints the raster. The work grows with the pixels and the detections, never with the sensors.
import { addCircle } from "../../map/canvas-layer";
import type { Palette } from "../../map/palette";
import type { Detection, Outage } from "../../messages";
import { type Range, shareOf } from "../../shell/time-parts";
import { countCells, type Grid, rowOf } from "./raster-data";
import type { Spell } from "./reel";

const HATCH_PIXELS = 7;
const SHADED_SENSORS = 10;

export interface Picture {
  grid: Grid;
  range: Range;
  /** The end of the scan on the map. Nothing later is shown. */
  until: number;
  spells: Spell[][];
  outages: Pick<Outage, "start" | "end" | "sensors">[];
  /** The selected track's detections and colour. */
  marked: Detection[];
  colour: number | null;
}

const cellCanvas = document.createElement("canvas");

export function paintRaster(canvas: HTMLCanvasElement, picture: Picture, palette: Palette): void {
  const { grid, range, marked } = picture;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  if (!context) return;
  context.scale(devicePixelRatio, devicePixelRatio);
  const pitch = height / grid.rows;

  paintCells(picture, palette.fired);
  context.imageSmoothingEnabled = false;
  context.drawImage(cellCanvas, 0, 0, width, height);
  // A gap between tall rows keeps the bars of two sensors apart.
  for (let row = 0; pitch >= 5 && row <= grid.rows; row++) {
    context.clearRect(0, Math.round(row * pitch) - 1, width, 2);
  }
  paintOutages(context, picture, palette, width, height);

  context.beginPath();
  for (const { time, sensor, value } of marked) {
    const row = rowOf(grid, sensor ?? "");
    if (row === undefined || value === 0 || time < range.from || time > range.to) continue;
    addCircle(context, width * shareOf(range, time), (row + 0.5) * pitch, pitch < 5 ? 2 : 3);
  }
  context.fillStyle = palette.track(picture.colour ?? 0);
  context.fill();

  const present = width * shareOf(range, picture.until);
  context.fillStyle = palette.surface;
  context.fillRect(present, 0, width, height);
  context.fillStyle = palette.read("edge");
  context.fillRect(present, 0, 1, height);
}

function paintCells({ grid, range, spells }: Picture, colour: string): void {
  [cellCanvas.width, cellCanvas.height] = [grid.columns, grid.rows];
  const context = cellCanvas.getContext("2d");
  if (!context) return;
  const cells = countCells(grid, range, spells);
  // Where many sensors share a row, noise alone lights every cell, so the shade tells how many.
  const full =
    grid.order.size > SHADED_SENSORS * grid.rows ? cells.reduce((a, b) => Math.max(a, b), 1) : 1;
  const pixels = new ImageData(grid.columns, grid.rows);
  for (let n = 0; n < cells.length; n++) {
    if (cells[n]) pixels.data[4 * n + 3] = 20 + (235 * (cells[n] ?? 0)) / full;
  }
  context.putImageData(pixels, 0, 0);
  context.globalCompositeOperation = "source-in";
  context.fillStyle = colour;
  context.fillRect(0, 0, grid.columns, grid.rows);
}

function paintOutages(
  context: CanvasRenderingContext2D,
  { grid, range, outages }: Picture,
  palette: Palette,
  width: number,
  height: number,
): void {
  if (outages.length === 0) return;
  const pitch = height / grid.rows;
  context.save();
  context.beginPath();
  for (const { start, end, sensors } of outages) {
    const left = width * shareOf(range, start);
    const across = width * shareOf(range, end ?? Infinity) - left;
    if (!sensors) context.rect(left, 0, across, height);
    for (const row of new Set(sensors?.map((sensor) => rowOf(grid, sensor)))) {
      if (row !== undefined) context.rect(left, row * pitch, across, pitch);
    }
  }
  context.clip();
  context.beginPath();
  for (let x = 0; x < width + height; x += HATCH_PIXELS) {
    context.moveTo(x, 0);
    context.lineTo(x - height, height);
  }
  context.strokeStyle = palette.read("edge");
  context.stroke();
  context.restore();
}
