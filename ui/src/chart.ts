// Where things go on the map: the sensors, and the ways that targets take between them.
import type { Point, SiteDescription } from "./messages";

/** A marker glides along at most this many edges in a scan, and jumps if it has further to go. */
const MAX_ROUTE_EDGES = 4;

export interface Spot {
  x: number;
  y: number;
}

/** A point that can be drawn. `detached`: how the target came here from the last is not known. */
export type Place = Point & Spot & { detached?: boolean };

export interface Way {
  from: Spot;
  to: Spot;
  oneWay: boolean;
}

export class Chart {
  readonly kind: "field" | "graph" | "corridor";
  /** The coordinates are a layout, and must never be shown as metres. */
  readonly schematic: boolean;
  readonly spots = new Map<string, Spot>();
  /** A graph's edges, or the stretches of a corridor in order. */
  readonly ways: Way[] = [];
  private readonly order = new Map<string, number>();
  private readonly exits = new Map<string, string[]>();
  private readonly adjoining = new Map<string, Spot[]>();

  constructor(private readonly site: SiteDescription) {
    const { tracker, sensors, layout } = site;
    this.kind = tracker === "graph" || tracker === "corridor" ? tracker : "field";
    this.schematic = layout !== null;
    if (this.kind === "field") return;
    sensors.forEach((sensor, index) => {
      const [x, y] = layout?.[index] ?? [sensor.x, sensor.y];
      if (x !== null && y !== null) this.spots.set(sensor.id, { x, y });
    });
    const ids = [...this.spots.keys()];
    ids.forEach((id, index) => this.order.set(id, index));
    if (this.kind === "corridor") ids.slice(1).forEach((id, n) => this.join(ids[n] ?? id, id));
    else for (const edge of site.edges) this.join(...edge);
  }

  /** The drawable points of a track, going on from `previous`, with the corners between them. */
  placesOf(points: Point[], previous?: Place): Place[] {
    const places: Place[] = [];
    for (const point of points) {
      const { x, y } = (this.kind === "graph" && this.spots.get(point.sensor ?? "")) || point;
      if (x === null || y === null) continue;
      const place: Place = { ...point, x, y };
      if (previous && this.kind === "graph") place.detached = !this.isStep(previous, place);
      if (previous && this.kind === "corridor") places.push(...this.corners(previous, place));
      places.push((previous = place));
    }
    return places;
  }

  /** The spots after `from` on a shortest walk to `to`, or null if there is no short one. */
  route(from: string, to: string): Spot[] | null {
    const walks = new Map<string, Spot[]>([[from, []]]);
    for (const [id, walk] of walks) {
      if (id === to) return walk;
      for (const next of walk.length < MAX_ROUTE_EDGES ? (this.exits.get(id) ?? []) : []) {
        const spot = this.spots.get(next);
        if (spot && !walks.has(next)) walks.set(next, [...walk, spot]);
      }
    }
    return null;
  }

  /** Whether a sensor is a corridor's first or last. */
  isEnd(id: string): boolean {
    return [0, this.order.size - 1].includes(this.order.get(id) ?? -1);
  }

  /** The sensors that share an edge with one, in either direction. */
  neighbours(id: string): Spot[] {
    return this.adjoining.get(id) ?? [];
  }

  /** The unit vector across a corridor at one of its sensors, halving the angle of a bend. */
  across(id: string): Spot {
    const index = this.order.get(id) ?? 0;
    let [x, y] = [0, 0];
    for (const { from, to } of this.ways.slice(Math.max(0, index - 1), index + 1)) {
      x += (from.y - to.y) / (distance(from, to) || 1);
      y += (to.x - from.x) / (distance(from, to) || 1);
    }
    const length = Math.hypot(x, y);
    return length > 1e-6 ? { x: x / length, y: y / length } : { x: 0, y: 1 };
  }

  private join(start: string, end: string, oneWay = false): void {
    const [from, to] = [this.spots.get(start), this.spots.get(end)];
    if (!from || !to) return;
    this.ways.push({ from, to, oneWay });
    append(this.exits, start, end);
    if (!oneWay) append(this.exits, end, start);
    append(this.adjoining, start, to);
    append(this.adjoining, end, from);
  }

  private isStep(from: Place, to: Place): boolean {
    if (to.time - from.time > 1.5 * this.site.period) return false;
    const exits = this.exits.get(from.sensor ?? "") ?? [];
    return from.sensor === to.sensor || exits.includes(to.sensor ?? "");
  }

  /** The sensors that a target passed unseen between two of its points, reached at one speed. */
  private corners(from: Place, to: Place): Place[] {
    const first = this.order.get(from.sensor ?? "");
    if (first === undefined) return [];
    const last = this.order.get(to.sensor ?? "") ?? this.stretchUnder(to, first) + 0.5;
    const passed = this.ways
      .slice(Math.floor(Math.min(first, last)) + 1, Math.ceil(Math.max(first, last)))
      .map((way) => way.from);
    if (last < first) passed.reverse();
    const reached = distancesAlong([from, ...passed, to]);
    const secondsPerMetre = (to.time - from.time) / (reached.at(-1) || 1);
    return passed.map((spot, n) => {
      const time = from.time + (reached[n + 1] ?? 0) * secondsPerMetre;
      return { ...to, ...spot, time, sensor: null };
    });
  }

  /** The stretch that a spot is on. Where the corridor crosses itself, the one nearer in order. */
  private stretchUnder(spot: Spot, sensor: number): number {
    const misfits = this.ways.map(({ from, to }, n) => {
      const detour = distance(from, spot) + distance(spot, to) - distance(from, to);
      return detour + 1e-9 * Math.abs(n + 0.5 - sensor);
    });
    return misfits.reduce((best, misfit, n) => (misfit < (misfits[best] ?? 0) ? n : best), 0);
  }
}

export function append<Item>(lists: Map<string, Item[]>, key: string, item: Item): void {
  if (!lists.get(key)?.push(item)) lists.set(key, [item]);
}

export function distance(a: Spot, b: Spot): number {
  return Math.hypot(a.x - b.x, a.y - b.y);
}

/** How far along a path each of its spots is. */
export function distancesAlong(path: Spot[]): number[] {
  let total = 0;
  return path.map((spot, n) => (total += distance(path[n - 1] ?? spot, spot)));
}
