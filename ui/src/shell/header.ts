// The header and the notice under it: what is shown, and whether to believe it.
import { html, nothing } from "lit-html";
import { live } from "lit-html/directives/live.js";
import { fetchSites } from "../api";
import type { App } from "../app";
import type { Condition } from "../condition";
import { calendar } from "../calendar";
import { count, moment, sentence } from "../format";
import logo from "../icon.svg";
import type { Replay, SiteSummary } from "../messages";
import type { Query } from "../query";
import { button, icon, valueOf } from "./parts";
import { theme, THEMES } from "./theme";

const REPLAYS_MS = 10_000;

export class Header {
  /** The site's replays. Call `reload` on it after making or deleting one. */
  readonly replays: Query<Replay[]>;
  /** Goes before the page's title. */
  titlePrefix = () => "";
  private readonly sites: Query<SiteSummary[]>;

  constructor(private readonly app: App) {
    this.replays = app.query();
    this.sites = app.query();
  }

  /** The run that the site shows when the address names none. */
  get usualRun(): string {
    return this.sites.value?.find(({ name }) => name === this.app.run?.site.name)?.run ?? "live";
  }

  draw(condition: Condition) {
    const { run, scene } = this.app;
    // A tab in the background shows only its title, so trouble goes there too.
    const trouble = ["alarm", "history"].includes(condition.level) && condition.label;
    const names = [trouble, run?.site.name, "motewatch"].filter(Boolean).join(" · ");
    const title = this.titlePrefix() + names;
    if (document.title !== title) document.title = title;
    const time = scene?.time ?? null;
    return html`<header>
      <img src=${logo} alt="" width="28" height="28" />
      <div class="names">
        <h1 id="site-name">${run?.site.name ?? "motewatch"}</h1>
        <p id="site-facts">${this.facts()}</p>
      </div>
      <div class="switchers">${this.siteSwitcher()}${this.runSwitcher()}</div>
      <p id="scan-time" title="Time of the scan on the map">
        ${time === null ? "" : `${moment(time, new Date())} ${calendar.foreignZone(time)}`.trim()}
      </p>
      <p id="condition" role="status" data-level=${condition.level}>${condition.label}</p>
      <button
        type="button"
        class="square"
        popovertarget="settings"
        aria-label="Settings"
        title="Settings"
      >
        ${icon("M2 5h7M13 5h1M2 11h1M7 11h7M9 5a2 2 0 1 0 4 0 2 2 0 1 0-4 0M3 11a2 2 0 1 0 4 0 2 2 0 1 0-4 0")}
      </button>
      ${this.settings()}
    </header>`;
  }

  notice({ notice, level }: Condition) {
    const { view, playback, link, run } = this.app;
    const astray = link.state === "refused" && (view.get("site") ?? view.get("run")) !== null;
    const back = run?.site.run === "live" ? "Back to live" : "Back to the latest";
    return html`<div id="notice" data-level=${level} ?hidden=${!notice}>
      <p><strong>${notice?.title}</strong> ${notice?.detail}</p>
      ${playback ? button(back, () => view.set({ at: null })) : nothing}
      ${astray ? button("Open the first site", () => this.openSite(null)) : nothing}
    </div>`;
  }

  private facts(): string {
    if (!this.app.run) return "";
    const { sensor_count, tracker, period } = this.app.run.site;
    const input = sensor_count > 0 ? count(sensor_count, "sensor") : "Position reports";
    return `${input} · ${period} s scans · ${tracker}`;
  }

  private openSite(site: string | null): void {
    this.app.view.set({
      site,
      run: null,
      at: null,
      from: null,
      to: null,
      bbox: null,
      through: null,
      track: null,
      follow: null,
      camera: null,
      sensor: null,
    });
  }

  private siteSwitcher() {
    const { run, view } = this.app;
    const names = this.sites.use([], fetchSites).value?.map(({ name }) => name) ?? [];
    const current = run?.site.name ?? view.get("site") ?? names[0];
    const options = new Map(names.map((name) => [name, name]));
    return switcher("Site", options, current, (name) => this.openSite(name));
  }

  private runSwitcher() {
    const { run, view } = this.app;
    if (run) {
      const load = () => run.api.all<Replay>("/replays", { run: null });
      this.replays.use([run.site.name], load, REPLAYS_MS);
    }
    const usual = this.usualRun;
    const current = run?.site.run ?? view.get("run") ?? usual;
    const options = new Map([usual, current].map((id) => [id, id === "live" ? "Live" : id]));
    for (const { run: id, name } of this.replays.value ?? []) {
      options.set(id, name ? `${name} (${id})` : id);
    }
    return switcher("Run", options, current, (id) => this.app.openRun(id === usual ? null : id));
  }

  private settings() {
    return html`<div id="settings" class="menu" popover>
      <fieldset>
        <legend>Theme</legend>
        ${THEMES.map(
          (name) =>
            html`<label class="choice">
              <input
                type="radio"
                name="theme"
                .checked=${theme.choice === name}
                @change=${() => theme.choose(name)}
              />
              ${sentence(name).slice(0, -1)}
            </label>`,
        )}
      </fieldset>
      ${button("Keyboard shortcuts", () => this.app.shell.showShortcuts())}
      ${this.app.shell.slot("settings")}
    </div>`;
  }
}

function switcher(
  label: string,
  options: Map<string, string>,
  current: string | undefined,
  choose: (value: string) => void,
) {
  if (options.size < 2) return nothing;
  return html`<select
    aria-label=${label}
    title=${label}
    @change=${(event: Event) => choose(valueOf(event))}
  >
    ${[...options].map(
      ([value, text]) =>
        html`<option value=${value} .selected=${live(value === current)}>${text}</option>`,
    )}
  </select>`;
}
