// Plays a reel on a stage. It has no clock of its own: the caller says how late it is.
import type { Stage } from "../../stage";
import { blackoutAt, frameAt, scanTime } from "./frames";
import type { Piece, Reel } from "./reel";

export const SPEEDS = [0.25, 0.5, 1, 2, 4, 8, 16, 32, 64];
/** At high speeds, scans are skipped rather than shown faster than this. */
const SHORTEST_FRAME_MS = 60;
const STEP_GLIDE_MS = 150;
/** A tab in the background is seldom woken, and should not leap when it is. */
const LONGEST_TICK_MS = 1000;
/** How much is fetched ahead, in seconds of watching. */
const AHEAD_SECONDS = 4;

/** What a run has on record, as far as is known. */
export interface Extent {
  first: number | null;
  last: number | null;
  growing: boolean;
}

export class Player {
  playing = false;
  speed = 1;
  private position: number;
  private tickMs: number | null = null;
  private shown: { time: number; pieces: Piece[]; atMs: number } | null = null;

  constructor(
    public reel: Reel,
    private readonly stage: Pick<Stage, "scene" | "motion" | "gap" | "show">,
    time: number,
    /** How many seconds before the moment on show must be at hand. */
    private readonly behind: number,
  ) {
    this.position = scanTime(time, this.period);
  }

  /** The scan that is on show, or on its way. */
  get time(): number {
    return scanTime(this.position - 0.499 * this.period, this.period);
  }

  get waiting(): boolean {
    return !this.holds(this.time);
  }

  private get period(): number {
    return this.stage.scene.site.period;
  }

  seek(time: number): void {
    this.position = scanTime(time, this.period);
  }

  /** Moves on and shows what is due. Returns whether playing has just reached the end. */
  tick(nowMs: number, extent: Extent): boolean {
    const elapsedMs = Math.min(LONGEST_TICK_MS, nowMs - (this.tickMs ?? nowMs));
    this.tickMs = nowMs;
    const last = extent.last === null ? Infinity : scanTime(extent.last, this.period);
    // It waits for data rather than skip any.
    if (this.playing && !this.waiting) {
      const held = this.reel.reach(this.time) - this.period / 2;
      const reached = Math.min(this.position + (this.speed * elapsedMs) / 1000, held + this.period);
      this.position = Math.max(this.position, Math.min(reached, last));
    }
    const ended = this.playing && this.time >= last;
    if (ended) this.playing = false;

    const { time: at, period } = this;
    const to = at + period + AHEAD_SECONDS * Math.max(period, this.speed);
    const growingAt = extent.growing ? extent.last : null;
    this.reel.wind({ from: at - this.behind, at, to, growingAt }, nowMs);
    if (!this.waiting) this.show(nowMs);
    this.stage.gap = this.gap(extent);
    return ended;
  }

  private holds(time: number): boolean {
    return this.reel.reach(time - this.behind) >= time + this.period / 2;
  }

  private show(nowMs: number): void {
    const { time, shown, playing, stage } = this;
    const { pieces } = this.reel;
    if (shown?.time === time && (playing || shown.pieces === pieces)) return;
    if (shown && playing && nowMs - shown.atMs < SHORTEST_FRAME_MS) return;
    this.shown = { time, pieces, atMs: nowMs };
    const scanMs = Math.max(SHORTEST_FRAME_MS, (1000 * this.period) / this.speed);
    stage.scene.paceMs = stage.motion.longestGlideMs = playing ? scanMs : STEP_GLIDE_MS;
    stage.show(frameAt(pieces, time, stage.scene), shown !== null && time > shown.time);
  }

  private gap({ first, last }: Extent): string | null {
    const { time, period, reel } = this;
    if (this.waiting) return reel.problem ?? (this.shown ? this.stage.gap : null);
    const outage = blackoutAt(reel.pieces, time);
    if (outage) return `${outage.source} gave no data: ${outage.cause}`;
    if (reel.pieces.some(({ start, end, complete }) => !complete && start <= time && time < end)) {
      return "This scan holds too much to play, so some of it is left out";
    }
    const outside = time < (first ?? time) - period || time > (last ?? time) + period;
    return outside ? "Nothing is on record for this moment" : null;
  }
}
