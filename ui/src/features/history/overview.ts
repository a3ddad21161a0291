// What the timeline covers, and the activity and outages in it.
import type { App, Run } from "../../app";
import type { Activity, Outage } from "../../messages";
import type { Query } from "../../query";
import type { Range } from "../../shell/time-parts";
import type { Extent } from "./player";

export const SPANS = new Map([
  ["5m", { label: "5 minutes", seconds: 300 }],
  ["15m", { label: "15 minutes", seconds: 900 }],
  ["1h", { label: "1 hour", seconds: 3600 }],
  ["6h", { label: "6 hours", seconds: 21_600 }],
  ["1d", { label: "1 day", seconds: 86_400 }],
  ["7d", { label: "7 days", seconds: 604_800 }],
  ["all", { label: "Whole run", seconds: Infinity }],
]);
const STEPS = 200;
const REFRESH_MS = { least: 3000, most: 60_000 };

interface Summary {
  activity: Activity;
  outages: Outage[];
}

export class Overview {
  query: Query<Summary>;
  /** The latest answer, which stays on show until the next has come. */
  summary: Summary | null = null;
  /** Where the timeline ends, or null if it keeps up with the run. */
  private end: number | null = null;

  constructor(private readonly app: App) {
    const ask = () => app.query<Summary>(() => (this.summary = this.query.value ?? this.summary));
    this.query = ask();
    app.opened.listen(() => {
      this.summary = this.end = null;
      // An answer that is still on its way belongs to the run before.
      this.query = ask();
    });
  }

  get extent(): Extent {
    const { status = null, time = null } = this.app.run?.live.scene ?? {};
    const { first = null, last = null } = this.summary?.activity ?? {};
    // Scans stop in an outage, but the outage itself goes on.
    const out = status?.run === "live" && status.sources.some(({ state }) => state !== "up");
    const known = [time, last, out && first !== null ? status.now : null].filter((t) => t !== null);
    const growing = status?.state !== "finished";
    return { first, last: known.length > 0 ? Math.max(...known) : null, growing };
  }

  get span(): string {
    const chosen = this.app.view.get("span") ?? "";
    return SPANS.has(chosen) ? chosen : this.app.run?.site.run === "live" ? "1h" : "all";
  }

  get range(): Range | null {
    const { first, last } = this.extent;
    if (last === null) return null;
    const to = Math.min(last, this.end ?? last);
    const from = Math.max(first ?? -Infinity, to - this.seconds);
    return Number.isFinite(from) ? { from: Math.min(from, to - 1), to } : null;
  }

  private get seconds(): number {
    return SPANS.get(this.span)?.seconds ?? Infinity;
  }

  /** Keeps the moment in sight, or with null the present, and the counts fresh. */
  update(moment: number | null): void {
    const { run } = this.app;
    if (!run?.live.scene.status) return;
    const { range, seconds } = this;
    const { first, last, growing } = this.extent;
    if (moment === null || !range || last === null) this.end = null;
    else {
      const short = range.to - range.from < seconds - 1 && this.end !== null;
      if (short || moment < range.from || moment > range.to) {
        const end = Math.max(moment + seconds / 2, (first ?? -Infinity) + seconds);
        this.end = end < last && moment >= (first ?? moment) - run.site.period ? end : null;
      }
    }
    const stepMs = range ? (1000 * (range.to - range.from)) / STEPS : 0;
    const paceMs = run.site.run === "live" ? Math.min(stepMs, REFRESH_MS.most) : 0;
    // A finished replay's history may still be a moment behind its feed.
    const written = (this.summary?.activity.last ?? -Infinity) >= (last ?? 0) - run.site.period;
    const everyMs = !growing && written ? REFRESH_MS.most : Math.max(REFRESH_MS.least, paceMs);
    const key = [this.span, this.end, growing, first === null, last === null];
    this.query.use(key, () => this.load(run), everyMs);
  }

  private async load({ api, site }: Run): Promise<Summary> {
    const { range } = this;
    const times = range && { from: range.from, to: range.to + site.period / 2 };
    const scans = range ? Math.ceil((range.to - range.from) / site.period) : STEPS;
    const [activity, outages] = await Promise.all([
      api.get<Activity>("/activity", { ...times, steps: Math.min(STEPS, scans) }),
      api.all<Outage>("/outages", { ...times }),
    ]);
    return { activity, outages };
  }
}
