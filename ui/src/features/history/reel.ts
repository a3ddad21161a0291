// The history around one moment, fetched in pieces and dropped again, so that memory stays flat.
import { explain } from "../../api";
import type { SiteDescription, Stretch } from "../../messages";

const RETRY_MS = 3000;
/** A piece that the tracker may still revise is fetched again after this long. */
const FRESH_MS = 3000;
const MAX_PIECES_AHEAD = 4;

/** A sensor was on from `start` to `end`. They are equal for a pulse. */
export interface Spell {
  sensor: string;
  start: number;
  end: number;
}

export type Piece = Omit<Stretch, "bits" | "held"> & { spells: Spell[] };

export interface Need {
  from: number;
  /** The moment on show. */
  at: number;
  to: number;
  /** The run's latest time, while it is still being tracked. */
  growingAt: number | null;
}

export function levelSensors({ sensors }: Pick<SiteDescription, "sensors">): Set<string> {
  return new Set(sensors.filter(({ reporting }) => reporting === "level").map(({ id }) => id));
}

export function pieceOf({ bits, held, ...stretch }: Stretch, levels: Set<string>): Piece {
  const spells: Spell[] = [];
  const open = new Map<string, Spell>();
  const rise = (sensor: string, start: number) => {
    const spell = { sensor, start, end: levels.has(sensor) ? stretch.end : start };
    spells.push(spell);
    if (levels.has(sensor)) open.set(sensor, spell);
  };
  for (const sensor of held) rise(sensor, stretch.start);
  for (const [time, sensor, value] of bits) {
    const spell = open.get(sensor);
    if (value !== 0 && !spell) rise(sensor, time);
    if (value === 0 && spell) {
      spell.end = time;
      open.delete(sensor);
    }
  }
  return { ...stretch, spells };
}

export class Reel {
  /** In order of time, with no overlaps. A new array whenever one arrives. */
  pieces: Piece[] = [];
  problem: string | null = null;
  private readonly levels: Set<string>;
  private readonly expiries = new WeakMap<Piece, number>();
  /** Requests start and end on multiples of this, so that a step of one scan seldom needs one. */
  private readonly block: number;
  private idleFromMs = 0;

  constructor(
    private readonly site: SiteDescription,
    private readonly fetch: (from: number, to: number) => Promise<Stretch>,
  ) {
    this.levels = levelSensors(site);
    this.block = Math.ceil(30 * Math.max(1, site.period));
  }

  /** The first time from `from` on of which nothing is held. */
  reach(from: number): number {
    return this.pieces.reduce((to, { start, end }) => (start <= to && to < end ? end : to), from);
  }

  /** Drops what is not needed, and asks for the first part that is missing. Call it often. */
  wind({ at, growingAt, ...need }: Need, nowMs: number): void {
    const { block, site } = this;
    const from = Math.floor(need.from / block) * block;
    const wanted = Math.ceil(need.to / block) * block;
    const to = Math.min(wanted, Math.max(at, growingAt ?? Infinity) + site.period);
    const kept = this.pieces.filter(
      (piece) =>
        piece.end > from && piece.start < wanted && nowMs < (this.expiries.get(piece) ?? Infinity),
    );
    if (kept.length < this.pieces.length) this.pieces = kept;

    const start = this.reach(from);
    const ahead = kept.filter((piece) => at + site.period < piece.start && piece.start < start);
    if (start >= to || ahead.length >= MAX_PIECES_AHEAD || nowMs < this.idleFromMs) return;
    const settled = growingAt === null ? Infinity : Math.floor(growingAt / block - 1) * block;
    const next = kept.find((piece) => piece.start > start)?.start ?? Infinity;
    const end = Math.min(to, next, start < settled ? settled : Infinity);
    void this.load(start, end, start >= settled, nowMs);
  }

  private async load(from: number, to: number, revisable: boolean, nowMs: number): Promise<void> {
    const began = performance.now();
    const doneMs = () => nowMs + performance.now() - began;
    this.idleFromMs = Infinity;
    try {
      const piece = pieceOf(await this.fetch(from, to), this.levels);
      if (!(piece.end > from)) throw new Error("the stretch is empty");
      if (revisable) this.expiries.set(piece, doneMs() + FRESH_MS);
      this.pieces = [...this.pieces, piece].sort((a, b) => a.start - b.start);
      [this.problem, this.idleFromMs] = [null, 0];
    } catch (error) {
      [this.problem, this.idleFromMs] = [explain(error), doneMs() + RETRY_MS];
    }
  }
}
