// Starting a replay from a file.
import { html } from "lit-html";
import { keyed } from "lit-html/directives/keyed.js";
import { explain } from "../../api";
import type { App, Run } from "../../app";
import type { Replay } from "../../messages";
import { failure, valueOf } from "../../shell/parts";
import { loopChoice, speedSelect } from "./controls";

export class Upload {
  /** The name of the file that is on its way. */
  sending: string | null = null;
  private tracker: string | null = null;
  private speed = 1;
  private loop = false;
  private problem: string | null = null;

  constructor(private readonly app: App) {
    app.view.changed.listen((keys) => {
      if (keys.has("site")) this.tracker = this.problem = null;
    });
  }

  draw({ site }: Run) {
    const trackers = site.trackers.length > 0 ? site.trackers : [site.tracker];
    const tracker = this.tracker ?? site.tracker;
    const submit = (event: SubmitEvent) => {
      event.preventDefault();
      const inputs = (event.target as Element).querySelectorAll<HTMLInputElement>("[type=file]");
      const [trace, truth] = [...inputs].map(({ files }) => files?.[0]);
      if (trace) void this.start(trace, truth);
    };
    const form = html`<form id="replay-form" @submit=${submit}>
      <label class="field">Trace or capture<input type="file" required /></label>
      <label class="field">True positions, if you have them<input type="file" /></label>
      <div class="replay-options">
        <label class="field"
          >Tracker<select @change=${(event: Event) => (this.tracker = valueOf(event))}>
            ${trackers.map((name) => html`<option .selected=${name === tracker}>${name}</option>`)}
          </select></label
        >
        <label class="field"
          >Speed${speedSelect("Speed", this.speed, (speed) => (this.speed = speed))}</label
        >
        ${loopChoice(this.loop, (loop) => (this.loop = loop))}
      </div>
      ${failure(this.problem)}
      <div class="toolbar">
        <p class="remark">Or drop the file anywhere on the page.</p>
        <button class="button primary" ?disabled=${this.sending !== null}>Start the replay</button>
      </div>
    </form>`;
    return html`<section>
      <h2>Replay a file</h2>
      ${keyed(site, form)}
    </section>`;
  }

  async start(trace: File, truth?: File): Promise<void> {
    const { app, speed, loop } = this;
    const { run } = app;
    if (!run || this.sending !== null) {
      app.shell.say(run ? "Wait until the last file is in." : "Wait until the page is connected.");
      return;
    }
    [this.sending, this.problem] = [trace.name, null];
    app.refresh();
    const wish = { name: trace.name, tracker: this.tracker ?? run.site.tracker, speed, loop };
    try {
      const replay = await run.api.send<Replay>("POST", "/replays", bodyOf(trace, truth), wish);
      app.shell.header.replays.reload();
      if (app.run?.site.name === run.site.name) app.openRun(replay.run);
    } catch (error) {
      this.problem = `Not replayed. ${explain(error)}`;
      app.view.set({ tab: "replays" });
      setTimeout(() => document.querySelector("#replay-form .failure")?.scrollIntoView(false));
    }
    this.sending = null;
    app.refresh();
  }
}

function bodyOf(trace: File, truth?: File): Blob | FormData {
  if (!truth) return trace;
  const form = new FormData();
  form.set("trace", trace);
  form.set("truth", truth);
  return form;
}
