// What can be done with a search: export it, or track its stretch again.
import { html, nothing } from "lit-html";
import type { App, Run } from "../../app";
import type { Activity, Replay } from "../../messages";
import { options, valueOf } from "../../shell/parts";
import type { Criteria } from "./criteria";

export function drawExports({ api, live }: Run, criteria: Criteria) {
  const link = (label: string, address: string) =>
    html`<a class="button" href=${address} download>${label}</a>`;
  const tracks = (label: string, format: string) =>
    link(label, api.address("/tracks", { ...criteria, order: null, format }));
  const { from, to } = criteria;
  return html`<section id="exports">
    <h3>Export</h3>
    <div class="row">
      ${tracks("CSV", "csv")}
      ${live.scene.chart.schematic ? nothing : [tracks("GeoJSON", "geojson"), tracks("MF-JSON", "mfjson")]}
      ${link("Detections", api.address("/detections", { from, to, format: "csv" }))}
    </div>
    <p class="remark">Every track found, on all pages. Detections are all those in the range.</p>
  </section>`;
}

export class Retracking {
  private tracker: string | null = null;
  private busy = false;

  constructor(private readonly app: App) {
    app.opened.listen(() => (this.tracker = null));
  }

  draw(run: Run, criteria: Criteria, activity: Activity | undefined) {
    const { site } = run;
    const names = site.trackers.length > 0 ? site.trackers : [site.tracker];
    // Read at the click, which may come before the page is drawn again.
    const chosen = () => this.tracker ?? site.tracker;
    const { first = null, last = null } = activity ?? {};
    const from = criteria.from ?? first;
    const to = criteria.to ?? (last === null ? null : last + site.period);
    const recorded = activity?.detections.some((detections) => detections > 0);
    const start = async () => {
      this.busy = true;
      this.app.refresh();
      try {
        const [stretch, how] = [
          { from, to, run: site.run },
          { tracker: chosen(), speed: 0 },
        ];
        const replay = await run.api.send<Replay>("POST", "/replays", stretch, how);
        this.app.shell.header.replays.reload();
        this.app.openRun(replay.run);
      } finally {
        this.busy = false;
      }
    };
    return html`<section id="retrack">
      <h3>Track this stretch again</h3>
      <div class="row">
        <select aria-label="Tracker" @change=${(event: Event) => (this.tracker = valueOf(event))}>
          ${options(
            names.map((name) => [name, name]),
            chosen(),
          )}
        </select>
        <button
          type="button"
          class="button"
          ?disabled=${this.busy || !recorded}
          @click=${() => this.app.shell.attempt(start)}
        >
          ${this.busy ? "Starting…" : "Track again"}
        </button>
      </div>
      <p class="remark">
        ${recorded === false ? "There is no detection in this range. Widen it." : "The range's detections become a new replay. This run stays as it is."}
      </p>
    </section>`;
  }
}
