// The raster's data: spells as cells of a picture, and the recent past of the present.
import { isHuge } from "../../api";
import type { FeedMessage, SiteDescription } from "../../messages";
import type { Range } from "../../shell/time-parts";
import { levelSensors, type Spell } from "./reel";

/** How far back the raster reaches. */
export function rasterSeconds(site: SiteDescription): number {
  return Math.max(30, (isHuge(site) ? 30 : 120) * site.period);
}

export interface Grid {
  /** The place of each sensor in the site's order. */
  order: Map<string, number>;
  rows: number;
  columns: number;
  /** How many columns a pulse takes. */
  dot: number;
}

/** With more sensors than rows, neighbours in the site's order share one. */
export function rowOf({ order, rows }: Grid, sensor: string): number | undefined {
  const index = order.get(sensor);
  return index === undefined ? undefined : Math.floor((index * rows) / order.size);
}

export function sensorsInRow<Sensor>(sensors: Sensor[], rows: number, row: number): Sensor[] {
  const first = (of: number) => Math.ceil((of * sensors.length) / rows);
  return sensors.slice(first(row), first(row + 1));
}

/** How many spells touch each cell, row by row. */
export function countCells(grid: Grid, { from, to }: Range, lists: Spell[][]): Uint16Array {
  const { rows, columns, dot } = grid;
  const cells = new Uint16Array(rows * columns);
  const scale = columns / (to - from);
  for (const spells of lists) {
    for (const { sensor, start, end } of spells) {
      const row = start > to || end < from ? undefined : rowOf(grid, sensor);
      if (row === undefined) continue;
      const left = Math.round((start - from) * scale - (start === end ? dot / 2 : 0));
      const right =
        start === end ? left + dot : Math.max(left + 1, Math.round((end - from) * scale));
      const last = row * columns + Math.min(columns, right);
      for (let n = row * columns + Math.max(0, left); n < last; n++) cells[n] = (cells[n] ?? 0) + 1;
    }
  }
  return cells;
}

/** The scans that the feed has brought since its latest snapshot, as far back as the raster goes. */
export class Recent {
  /** When the first of them began. What came before is in the history. */
  since: number | null = null;
  private scans: { time: number; fired: string[]; spells?: Spell[] }[] = [];
  private readonly levels: Set<string>;

  constructor(private readonly site: SiteDescription) {
    this.levels = levelSensors(site);
  }

  hear(message: FeedMessage): void {
    if (message.type === "snapshot") [this.scans, this.since] = [[], null];
    if (!("fired" in message) || message.time === null) return;
    const { time, fired } = message;
    this.since ??= time - this.site.period / 2;
    this.scans.push({ time, fired });
    while ((this.scans[0]?.time ?? time) < time - rasterSeconds(this.site)) this.scans.shift();
  }

  spells(): Spell[][] {
    return this.scans.map(
      (scan) =>
        (scan.spells ??= scan.fired.map((sensor) => {
          const reach = this.levels.has(sensor) ? this.site.period / 2 : 0;
          return { sensor, start: scan.time - reach, end: scan.time + reach };
        })),
    );
  }
}
