// The tracks that a search finds, a page at a time.
import { html, nothing } from "lit-html";
import type { App, Run } from "../../app";
import { duration, moment, shorten, speed } from "../../format";
import type { TrackList, TrackSummary } from "../../messages";
import type { Query } from "../../query";
import { answered, empty, iconButton, options, valueOf } from "../../shell/parts";
import type { Criteria } from "./criteria";

const PAGE_TRACKS = 10;
const ORDERS = [
  ["newest", "Newest first"],
  ["oldest", "Oldest first"],
] as const;

export class Results {
  private readonly query: Query<TrackList>;
  /** Those of the pages after the first, up to the one on show. */
  private cursors: string[] = [];
  private searched: unknown[] = [];

  constructor(private readonly app: App) {
    this.query = app.query();
  }

  /** It never refreshes by itself, so that no row moves from under the pointer. */
  reload(): void {
    this.query.reload();
    this.app.refresh();
  }

  draw(run: Run, criteria: Criteria) {
    const search = [run, JSON.stringify(criteria), run.live.scene.status?.state];
    if (search.some((part, n) => part !== this.searched[n])) this.cursors = [];
    this.searched = search;
    const cursor = this.cursors.at(-1);
    const load = () =>
      run.api.get<TrackList>("/tracks", { ...criteria, limit: PAGE_TRACKS, cursor });
    const { value } = this.query.use([...search, cursor], load);
    const order = (event: Event) => this.app.view.set({ order: valueOf(event) }, "replace");
    const turn = (label: string, cursors: string[] | null) =>
      // It keeps the focus while the next page loads, which a disabled button would lose.
      html`<button
        type="button"
        class="button"
        aria-disabled=${cursors === null}
        @click=${() => {
          this.cursors = cursors ?? this.cursors;
          this.app.refresh();
        }}
      >
        ${label}
      </button>`;
    return html`<section id="results" aria-label="Tracks found">
      <div class="heading">
        <h3>Tracks</h3>
        <select aria-label="Order" @change=${order}>
          ${options(ORDERS, criteria.order)}
        </select>
        ${iconButton("Search again", "M13 8a5 5 0 1 1-1.5-3.5M12 2v3H9", () => this.reload())}
      </div>
      ${answered(this.query, "the tracks", ({ items }) =>
        items.length > 0
          ? html`<ul>
              ${items.map((track) => this.drawRow(run, track, criteria.from))}
            </ul>`
          : empty("No track matches.", "Widen the times, or clear a filter."),
      )}
      <div class="pages" ?hidden=${cursor === undefined && !value?.next}>
        ${turn("Previous", cursor === undefined ? null : this.cursors.slice(0, -1))}
        <span class="remark" role="status">Page ${this.cursors.length + 1}</span>
        ${turn("Next", value?.next ? [...this.cursors, value.next] : null)}
      </div>
    </section>`;
  }

  private drawRow({ site }: Run, track: TrackSummary, from: number | null) {
    const { id, start, end, state, passage } = track;
    if (start === null || end === null) return nothing;
    // The first scan in the range at which the track has a marker.
    const scan = Math.ceil(Math.min(end, Math.max(start, from ?? start)) / site.period - 1e-3);
    const at = +(scan * site.period).toFixed(6);
    const way =
      passage &&
      `${shorten(passage.entry_sensor, 8)} → ${shorten(passage.exit_sensor, 8)} · ${speed(passage.speed, 0)}`;
    return html`<li>
      <button
        type="button"
        aria-pressed=${this.app.view.get("track") === id}
        @click=${() => this.app.view.set({ at, track: id })}
      >
        <b class="name">Track ${id}</b>
        <span>${duration(end - start)}${state === "ended" ? "" : " so far"}</span>
        <span class="remark">${moment(start, new Date())}</span>
        <span class="remark">${way}</span>
      </button>
    </li>`;
  }
}
