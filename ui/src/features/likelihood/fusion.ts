// How much likelier one scan's bits are with a target in a cell than with none:
// the sum, over the sensors that cover the cell, of log P(bit | target) / P(bit | none).
import type { Extent } from "ol/extent";
import type { Mark } from "../../map/sensors";
import type { SensorDescription } from "../../messages";

const MAX_SIDE_CELLS = 400;
/** An ideal sensor would give infinite ratios. */
const LEAST_CHANCE = 0.001;

function isInside(polygon: [number, number][], x: number, y: number): boolean {
  let inside = false;
  polygon.forEach(([ax, ay], n) => {
    const [bx, by] = polygon.at(n - 1) ?? [ax, ay];
    if (ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay)) inside = !inside;
  });
  return inside;
}

export class Fusion {
  /** The side of a cell. Rows go down from `top`, as in a picture. */
  readonly cell: number;
  readonly columns: number;
  readonly rows: number;
  readonly left: number;
  readonly top: number;
  /** The ratios when no sensor is on. */
  private readonly quiet: Float32Array;
  private readonly ratios: Float32Array;
  private readonly gains = new Map<string, number>();

  constructor(
    sensors: SensorDescription[],
    private readonly marks: Map<string, Mark>,
    [left = 0, bottom = 0, right = 0, top = 0]: Extent,
  ) {
    [this.left, this.top] = [left, top];
    this.cell = Math.max(right - left, top - bottom, 1e-3) / MAX_SIDE_CELLS;
    this.columns = Math.max(1, Math.ceil((right - left) / this.cell));
    this.rows = Math.max(1, Math.ceil((top - bottom) / this.cell));
    this.quiet = new Float32Array(this.columns * this.rows);
    this.ratios = this.quiet.slice();
    const bounded = (chance: number) => Math.min(1 - LEAST_CHANCE, Math.max(LEAST_CHANCE, chance));
    for (const sensor of sensors) {
      const [detect, mistake] = [bounded(sensor.p_detect), bounded(sensor.p_false)];
      const off = Math.log((1 - detect) / (1 - mistake));
      this.add(this.quiet, sensor.id, off);
      this.gains.set(sensor.id, Math.log(detect / mistake) - off);
    }
  }

  /** The log-likelihood ratio of each cell, row by row. The next call overwrites it. */
  fuse(fired: string[]): Float32Array {
    this.ratios.set(this.quiet);
    for (const id of new Set(fired)) this.add(this.ratios, id, this.gains.get(id) ?? 0);
    return this.ratios;
  }

  private add(grid: Float32Array, sensor: string, amount: number): void {
    const mark = this.marks.get(sensor);
    if (!mark) return;
    const { cell, left, top, columns, rows } = this;
    const [x0 = 0, y0 = 0, x1 = 0, y1 = 0] = mark.box;
    const [firstColumn, firstRow] = [Math.floor((x0 - left) / cell), Math.floor((top - y1) / cell)];
    const lastColumn = Math.min(columns - 1, Math.floor((x1 - left) / cell));
    const lastRow = Math.min(rows - 1, Math.floor((top - y0) / cell));
    for (let row = Math.max(0, firstRow); row <= lastRow; row++) {
      const y = top - (row + 0.5) * cell;
      for (let column = Math.max(0, firstColumn); column <= lastColumn; column++) {
        const x = left + (column + 0.5) * cell;
        const covered = mark.polygon
          ? isInside(mark.polygon, x, y)
          : (x - mark.x) ** 2 + (y - mark.y) ** 2 <= mark.radius ** 2;
        if (covered) grid[row * columns + column] = (grid[row * columns + column] ?? 0) + amount;
      }
    }
  }
}
