// Detections by sensor and time, up to the moment on the map.
import { html, nothing } from "lit-html";
import type { App, Run } from "../../app";
import { count, duration, moment } from "../../format";
import { readPalette } from "../../map/palette";
import type { DetectionList, Outage, Stretch } from "../../messages";
import type { Query } from "../../query";
import { failure } from "../../shell/parts";
import { theme } from "../../shell/theme";
import { pointerShares, type Range, timeAxis } from "../../shell/time-parts";
import type { Overview } from "./overview";
import { type Grid, rasterSeconds, Recent, sensorsInRow } from "./raster-data";
import { paintRaster } from "./raster-painting";
import { levelSensors, pieceOf, type Spell } from "./reel";
import type { Transport } from "./transport";

const HEIGHT_PIXELS = { row: 12, least: 48, most: 144 };
const LABEL_PIXELS = 10;
const REFRESH_MS = 3000;
const MAX_NAMED = 3;

export class Raster {
  private readonly canvas = Object.assign(document.createElement("canvas"), { role: "img" });
  private readonly earlier: Query<Spell[][]>;
  private readonly outages: Query<Outage[]>;
  private readonly evidence: Query<DetectionList>;
  private marked: { key: string; items: DetectionList["items"] } | null = null;
  private recent: Recent | null = null;
  private order = new Map<string, number>();
  private pointed: [across: number, down: number] | null = null;
  private painted: unknown[] = [];
  private size = { width: 0, height: 0 };

  constructor(
    private readonly app: App,
    private readonly overview: Overview,
    private readonly transport: Transport,
  ) {
    [this.earlier, this.outages, this.evidence] = [app.query(), app.query(), app.query()];
    app.reframed.listen((run) => {
      this.recent = run && new Recent({ ...run.site, sensors: run.part.sensors });
      this.order = new Map(run?.part.sensors.map(({ id }, index) => [id, index]));
      this.marked = null;
    });
    app.heard.listen((message) => this.recent?.hear(message));
    theme.changed.listen(() => (this.painted = []));
    new ResizeObserver(() => {
      this.size = { width: this.canvas.clientWidth, height: this.canvas.clientHeight };
      app.refresh();
    }).observe(this.canvas);
  }

  /** A site of position reports has no sensors to list. */
  get suits(): boolean {
    return Boolean(this.app.run?.site.sensor_count);
  }

  get open(): boolean {
    return this.suits && this.app.view.get("raster") !== null;
  }

  toggle(): void {
    this.app.view.set({ raster: this.open ? null : 1 }, "replace");
  }

  draw() {
    const { run, scene } = this.app;
    if (!run || !this.open) return nothing;
    const time = scene?.time ?? null;
    if (time === null) return html`<p id="raster" class="remark">Waiting for a scan to show…</p>`;
    const [{ sensors, distant }, { period }] = [run.part, run.site];
    if (sensors.length === 0) {
      const why = distant ? "Zoom in to see detections." : "There is no sensor around the view.";
      return html`<p id="raster" class="remark">${why}</p>`;
    }
    const seconds = rasterSeconds(run.site);
    const until = time + period / 2;
    // At the start of a run it fills from the left, rather than show a time that never was.
    const first = Math.min(time, this.overview.extent.first ?? -Infinity) - period;
    const from = Math.max(first, until - seconds);
    const range = { from, to: from + seconds };
    const grid = this.grid(seconds / period);
    const { note, problem } = this.paint(run, range, until, grid);
    const { row, least, most } = HEIGHT_PIXELS;
    const height = Math.max(least, Math.min(most, row * sensors.length));
    const named = this.size.height >= LABEL_PIXELS * sensors.length;
    const labels = named ? sensors : [sensors[0], sensors.at(-1)];
    this.canvas.ariaLabel = `Detections of ${count(sensors.length, "sensor")} over ${duration(seconds)}`;
    return html`<div id="raster">
      <ul class="rows" aria-hidden="true" ?data-all=${named}>
        ${labels.map((sensor) => html`<li class="name">${sensor?.id}</li>`)}
      </ul>
      <div
        class="plot"
        .style=${`height: ${height}px`}
        @pointerdown=${(event: PointerEvent) => this.point(pointerShares(event))}
        @pointermove=${(event: PointerEvent) => this.point(pointerShares(event))}
        @pointerleave=${({ pointerType }: PointerEvent) => {
          if (pointerType === "mouse") this.point(null);
        }}
      >
        ${this.canvas}${this.drawTip(run, range, grid)}
        ${note ? html`<span class="remark note">${note}</span>` : nothing}
      </div>
      ${timeAxis(range, Math.max(2, Math.floor(this.size.width / 90)))} ${failure(problem)}
    </div>`;
  }

  private grid(scans: number): Grid {
    const { order, size } = this;
    const columns = Math.max(1, size.width);
    const dot = Math.max(2, Math.min(4, Math.floor((0.6 * columns) / scans)));
    return { order, rows: Math.max(1, Math.min(order.size, size.height)), columns, dot };
  }

  /** Paints if anything has changed. Returns what the picture lacks. */
  private paint(run: Run, range: Range, until: number, grid: Grid) {
    const reel = this.transport.player?.reel;
    const since = this.recent?.since ?? until;
    const lacking = !reel && since > range.from;
    if (lacking) this.earlier.use([run.part, since], () => loadSpells(run, range.from, since));
    if (!reel) {
      const load = () => run.api.all<Outage>("/outages", { from: range.from });
      this.outages.use([run], load, REFRESH_MS);
    }
    const earlier = lacking ? this.earlier.value : undefined;
    const marked = this.markedIn(run, range);
    const track = this.app.scene?.tracks.get(this.app.view.get("track") ?? "");
    const colour = track?.colour ?? null;
    const key = [
      run.part,
      range.to,
      until,
      this.size,
      reel?.pieces,
      earlier,
      this.outages.value,
      marked,
      colour,
    ];
    // During a seek the reel has moved on, and the map still shows the moment before it.
    const held = !this.transport.player?.waiting;
    if (held && key.some((part, n) => part !== this.painted[n])) {
      this.painted = key;
      const spells = reel?.pieces.map((piece) => piece.spells) ?? [
        ...(earlier ?? []),
        ...(this.recent?.spells() ?? []),
      ];
      const outages = reel?.pieces.flatMap((piece) => piece.outages) ?? this.outages.value ?? [];
      const picture = { grid, range, until, spells, outages, marked: marked ?? [], colour };
      paintRaster(this.canvas, picture, readPalette());
    }
    const problem = reel ? null : ((lacking ? this.earlier.problem : null) ?? this.outages.problem);
    return { note: lacking && !earlier && !problem ? "Loading…" : "", problem };
  }

  /** The selected track's detections. Each request covers the next stretch too, for playback. */
  private markedIn(run: Run, { from, to }: Range) {
    const track = this.app.view.get("track");
    const state = this.app.scene?.tracks.get(track ?? "")?.state;
    if (track === null) return undefined;
    // The history has nothing on a tentative track.
    if (state !== undefined && state !== "tentative") {
      const length = Math.round(to - from);
      const start = Math.floor(from / length) * length;
      const query = { track, from: start, to: start + 2 * length, limit: 10_000 };
      const load = () => run.api.get<DetectionList>("/detections", query);
      const { value } = this.evidence.use([run, track, start], load, REFRESH_MS);
      if (value) this.marked = { key: track, items: value.items };
    }
    return this.marked?.key === track ? this.marked.items : undefined;
  }

  private drawTip({ part }: Run, { from, to }: Range, { rows }: Grid) {
    if (!this.pointed) return nothing;
    const [across, down] = this.pointed;
    const row = Math.min(rows - 1, Math.floor(down * rows));
    const ids = sensorsInRow(part.sensors, rows, row).map(({ id }) => id);
    const names =
      ids.length > MAX_NAMED ? `${ids[0] ?? ""} to ${ids.at(-1) ?? ""}` : ids.join(", ");
    const when = moment(from + across * (to - from), new Date());
    const side = across < 0.5 ? `left: ${100 * across}%` : `right: ${100 - 100 * across}%`;
    return html`<i class="row" .style=${`top: ${(100 * row) / rows}%; height: ${100 / rows}%`}></i>
      <span class="tip name" .style=${`${side}; ${down < 0.5 ? "top: auto; bottom: 2px" : ""}`}>
        ${ids.length > 1 ? "Sensors" : "Sensor"} ${names} · ${when}
      </span>`;
  }

  private point(shares: [number, number] | null): void {
    this.pointed = shares;
    this.app.refresh();
  }
}

async function loadSpells({ api, part }: Run, from: number, to: number): Promise<Spell[][]> {
  const [spells, levels]: [Spell[][], Set<string>] = [[], levelSensors(part)];
  while (from < to) {
    const piece = pieceOf(
      await api.get<Stretch>("/stretch", { from, to, bbox: part.bbox }),
      levels,
    );
    spells.push(piece.spells);
    from = piece.end > from ? piece.end : to;
  }
  return spells;
}
