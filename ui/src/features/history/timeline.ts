// The controls around the timeline.
import { html, nothing } from "lit-html";
import type { App } from "../../app";
import { isDate } from "../../calendar";
import { failure, icon, iconButton, options, valueOf } from "../../shell/parts";
import { type Range, timeField } from "../../shell/time-parts";
import { type Overview, SPANS } from "./overview";
import { SPEEDS } from "./player";
import type { Raster } from "./raster";
import { Strip } from "./strip";
import type { Transport } from "./transport";

const ICONS = {
  play: "M5 3l8 5-8 5z",
  pause: "M4.5 3h2v10h-2zM9.5 3h2v10h-2z",
  back: "M4 4v8M12 4L7 8l5 4z",
  on: "M12 4v8M4 4l5 4-5 4z",
  more: "M3 8h.5M7.75 8h.5M12.5 8h.5",
  earlier: "M10 4L6 8l4 4",
  later: "M6 4l4 4-4 4",
};

export class Timeline {
  private readonly strip: Strip;
  /** On a phone, all but the strip and the play button wait behind a button. */
  private unfolded = false;

  constructor(
    private readonly app: App,
    private readonly overview: Overview,
    private readonly transport: Transport,
    private readonly raster: Raster,
  ) {
    this.strip = new Strip(app, overview, transport);
  }

  draw() {
    const { overview, transport } = this;
    const { range, query } = overview;
    const blank = query.value
      ? "Nothing is on record yet. The timeline starts with the first scan."
      : "Loading the timeline…";
    const action = transport.moving ? "Pause" : "Play";
    return html`<div
      id="timeline"
      role="group"
      aria-label="Timeline"
      ?data-unfolded=${this.unfolded}
    >
      <button
        type="button"
        id="play"
        class="square"
        aria-label=${action}
        title="${action} (Space)"
        ?data-ready=${!transport.moving}
        ?disabled=${!range}
        @click=${() => transport.toggle()}
      >
        ${icon(transport.moving ? ICONS.pause : ICONS.play)}
      </button>
      ${range ? this.drawTools(range) : nothing}
      <div class="track">
        ${range ? this.drawTrack(range) : html`<p class="remark">${query.problem || !this.app.run ? "" : blank}</p>`}
      </div>
      <button
        type="button"
        class="square more"
        aria-label="More controls"
        aria-expanded=${this.unfolded}
        @click=${() => {
          this.unfolded = !this.unfolded;
          this.app.refresh();
        }}
      >
        ${icon(ICONS.more)}
      </button>
      ${this.app.condition.label === "Disconnected" ? nothing : failure(query.problem, () => query.reload())}
    </div>`;
  }

  private drawTrack(range: Range) {
    const { first, last } = this.overview.extent;
    const half = (range.to - range.from) / 2;
    const page = (label: string, path: string, time: number) =>
      iconButton(label, path, () => this.transport.seek(time));
    const earlier = range.from > (first ?? Infinity);
    const later = range.to < (last ?? -Infinity);
    return html`${earlier ? page("Earlier", ICONS.earlier, range.from - half) : nothing}
    ${this.strip.draw(range)} ${later ? page("Later", ICONS.later, range.to + half) : nothing}`;
  }

  private drawTools(range: Range) {
    const { app, overview, transport, raster } = this;
    const dated = isDate(range.to);
    const speeds = SPEEDS.map((speed) => [String(speed), `${speed}×`] as const);
    const spans = [...SPANS].map(([name, { label }]) => [name, label] as const);
    const go = (time: number | null) => {
      if (time === null) return;
      transport.seek(time);
      transport.step(0);
    };
    const { player } = transport;
    return html`<div class="tools">
      ${iconButton("Step back", ICONS.back, () => transport.step(-1))}
      ${iconButton("Step forward", ICONS.on, () => transport.step(1))}
      ${choice("Playback speed", speeds, String(transport.speed), (speed) => (transport.speed = +speed))}
      <label class="moment">
        <span class="unseen">Go to time</span>
        ${timeField("moment", transport.time, dated, go)}${dated ? "" : "s"}
      </label>
      ${
        player
          ? html`<button type="button" class="button" @click=${() => transport.leave()}>
              ${app.run?.site.run === "live" ? "Live" : "Latest"}
            </button>`
          : nothing
      }
      <span class="remark waiting" ?data-on=${player?.waiting && !player.reel.problem}
        >Loading…</span
      >
      <ul class="legend" aria-label="Key of the timeline">
        <li><i class="target-bars"></i>Targets</li>
        <li><i class="detection-bars"></i>Detections</li>
        <li><i class="alert-mark"></i>Alert</li>
        <li><i class="outage"></i>No data</li>
      </ul>
      ${choice("Span of the timeline", spans, overview.span, (span) => app.view.set({ span }, "replace"))}
      <button
        type="button"
        class="button"
        title="Detections by sensor and time"
        aria-pressed=${raster.open}
        ?hidden=${!raster.suits}
        @click=${() => raster.toggle()}
      >
        Raster
      </button>
    </div>`;
  }
}

function choice(
  label: string,
  choices: (readonly [value: string, text: string])[],
  current: string,
  choose: (value: string) => void,
) {
  const onChange = (event: Event) => choose(valueOf(event));
  return html`<select aria-label=${label} title=${label} @change=${onChange}>
    ${options(choices, current)}
  </select>`;
}
