// The timeline itself: activity, alerts and outages, with a handle to scrub by.
import { html, nothing } from "lit-html";
import { ref } from "lit-html/directives/ref.js";
import type { App } from "../../app";
import { count, fixed, moment } from "../../format";
import type { Activity, Outage } from "../../messages";
import { barsPath, pointerShares, type Range, shareOf, timeAxis } from "../../shell/time-parts";
import type { Overview } from "./overview";
import type { Transport } from "./transport";

const TICK_PIXELS = 90;
/** Outages closer than this share of the strip are drawn as one. */
const FINEST_SHARE = 0.004;

export class Strip {
  /** The range as it was when a drag began, so that it does not slide under the pointer. */
  private dragged: Range | null = null;
  private pointed: number | null = null;
  private width = 300;
  private readonly sizes = new ResizeObserver(([entry]) => {
    this.width = entry?.contentRect.width ?? this.width;
  });

  constructor(
    private readonly app: App,
    private readonly overview: Overview,
    private readonly transport: Transport,
  ) {}

  draw(shown: Range) {
    const range = this.dragged ?? shown;
    const { activity, outages = [] } = this.overview.summary ?? {};
    const time = this.transport.time ?? range.to;
    const left = (at: number) => `left: ${100 * shareOf(range, at)}%`;
    const alerts = (activity?.alerts ?? [])
      .flatMap((alerts, n) => (alerts > 0 ? [n + 0.5] : []))
      .map((steps) => (activity?.start ?? 0) + steps * (activity?.step ?? 0))
      .filter(
        (at) => range.from - (activity?.step ?? 0) < at && at < range.to + (activity?.step ?? 0),
      );
    const bars = (kind: "detections" | "targets", height: number) =>
      activity ? barsPath(range, activity, activity[kind], { height }) : "";
    return html`<div
      id="strip"
      role="slider"
      tabindex="0"
      aria-label="Moment"
      aria-valuemin=${range.from}
      aria-valuemax=${range.to}
      aria-valuenow=${time}
      aria-valuetext=${this.transport.player ? moment(time, new Date()) : "The latest"}
      ${ref(this.measure)}
      @pointerdown=${(event: PointerEvent) => this.grab(event, range)}
      @pointermove=${(event: PointerEvent) => this.point(event, range)}
      @lostpointercapture=${() => (this.dragged = null)}
      @pointerleave=${() => (this.pointed = null)}
      @keydown=${(event: KeyboardEvent) => this.steer(event, range, time)}
    >
      <div class="plot">
        <svg viewBox="0 0 1 1" preserveAspectRatio="none" aria-hidden="true">
          <path class="detection-bars" d=${bars("detections", 0.8)} />
          <path class="target-bars" d=${bars("targets", 0.6)} />
        </svg>
        ${[true, false].map((whole) =>
          bands(range, outages, whole).map(
            ([start, end]) =>
              html`<i
                class="outage ${whole ? "" : "partial"}"
                .style=${`left: ${100 * start}%; width: ${100 * (end - start)}%`}
              ></i>`,
          ),
        )}
        ${alerts.map((at) => html`<i class="alert-mark" .style=${left(at)}></i>`)}
      </div>
      <i class="handle" .style=${left(time)}></i>
      ${timeAxis(range, Math.max(2, Math.round(this.width / TICK_PIXELS)))}
      ${this.pointed === null ? nothing : this.drawTip(range, this.pointed, activity, outages)}
    </div>`;
  }

  private readonly measure = (element?: Element) => {
    this.sizes.disconnect();
    if (element) this.sizes.observe(element);
  };

  private drawTip(range: Range, share: number, activity: Activity | undefined, outages: Outage[]) {
    const time = range.from + share * (range.to - range.from);
    const n = Math.floor((time - (activity?.start ?? NaN)) / (activity?.step ?? NaN));
    const [targets, alerts] = [activity?.targets[n], activity?.alerts[n]];
    const outage = outages.find(({ start, end }) => start <= time && time < (end ?? Infinity));
    const facts = [
      moment(time, new Date()),
      outage && `no data from ${outage.source}`,
      targets !== undefined && (!outage || targets > 0) && `${fixed(targets, 1)} targets`,
      alerts && count(alerts, "alert"),
    ];
    const side = share < 0.5 ? `left: ${100 * share}%` : `right: ${100 - 100 * share}%`;
    return html`<span class="tip name" .style=${side}>${facts.filter(Boolean).join(" · ")}</span>`;
  }

  private grab(event: PointerEvent, range: Range): void {
    if (event.button !== 0) return;
    (event.currentTarget as Element).setPointerCapture(event.pointerId);
    this.dragged = range;
    if (this.transport.player) this.transport.player.playing = false;
    this.point(event, range);
  }

  private point(event: PointerEvent, range: Range): void {
    [this.pointed] = pointerShares(event);
    if (this.dragged) this.transport.seek(range.from + this.pointed * (range.to - range.from));
    this.app.refresh();
  }

  private steer(event: KeyboardEvent, { from, to }: Range, time: number): void {
    const small = Math.max(this.app.run?.site.period ?? 1, (to - from) / 100);
    const large = Math.max(small, (to - from) / 10);
    const wanted = {
      ArrowLeft: time - small,
      ArrowDown: time - small,
      ArrowRight: time + small,
      ArrowUp: time + small,
      PageDown: time - large,
      PageUp: time + large,
      Home: from,
      End: to,
    }[event.key];
    if (wanted !== undefined) this.transport.seek(wanted);
    else if (event.key === " ") this.transport.toggle();
    else return;
    event.preventDefault();
  }
}

/** The shares of the range that outages cover: those of the `whole` site, or else the others. */
function bands(range: Range, outages: Outage[], whole: boolean): [number, number][] {
  const joined: [number, number][] = [];
  const chosen = outages.filter(({ sensors }) => (sensors === null) === whole);
  for (const { start, end } of chosen.sort((a, b) => a.start - b.start)) {
    if (start > range.to || (end ?? Infinity) < range.from) continue;
    const [from, to] = [shareOf(range, start), shareOf(range, end ?? Infinity)];
    const last = joined.at(-1);
    if (last && from < last[1] + FINEST_SHARE) last[1] = Math.max(last[1], to);
    else joined.push([from, to]);
  }
  return joined;
}
