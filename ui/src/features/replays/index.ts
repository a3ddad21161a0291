// Replays: starting one, steering the one on the map, and the list of them.
import { html, nothing } from "lit-html";
import { repeat } from "lit-html/directives/repeat.js";
import type { App } from "../../app";
import { moment } from "../../format";
import type { Replay } from "../../messages";
import { answered, empty, iconButton, loading } from "../../shell/parts";
import { drawBar, stateOf } from "./controls";
import { acceptDrops } from "./drop";
import { Replays } from "./replays";
import "./style.css";
import { Upload } from "./upload";

const BIN = "M3 4.5h10M6 4.5v-2h4v2M4.5 4.5l.5 9h6l.5-9";

export function install(app: App): void {
  const { shell } = app;
  const replays = new Replays(app);
  const upload = new Upload(app);
  acceptDrops(app, upload);
  // History has its own controls, and two pause buttons would be one too many.
  shell.add("banner", 10, () =>
    replays.shown && !app.playback ? drawBar(replays, replays.shown) : nothing,
  );
  shell.panel.add({
    id: "replays",
    label: "Replays",
    order: 80,
    draw: () =>
      html`${app.run ? upload.draw(app.run) : nothing}
        <section>
          <h2>Replays</h2>
          ${app.run ? answered(replays.query, "the replays", (all) => drawList(app, replays, all)) : loading("the replays")}
        </section>`,
  });
  app.keys.add({ key: "r", does: "Replays", run: () => app.view.set({ tab: "replays" }) });
}

function drawList(app: App, replays: Replays, all: Replay[]) {
  if (all.length === 0) return empty("None yet.", "Each is a run of its own, apart from live.");
  const row = (replay: Replay) => {
    const { run, tracker, created } = replay;
    const name = replay.name || run;
    const facts = [stateOf(replay), tracker, created !== null && moment(created, new Date())];
    const fixed = run === app.shell.header.usualRun;
    return html`<li>
      <button
        type="button"
        class="replay"
        aria-current=${run === app.run?.site.run}
        @click=${() => app.openRun(fixed ? null : run)}
      >
        <b class="name">${name}</b>
        <span class="remark">${facts.filter(Boolean).join(" · ")}</span>
      </button>
      ${fixed ? nothing : iconButton(`Delete ${name}`, BIN, () => replays.remove(replay))}
    </li>`;
  };
  const newestFirst = [...all].sort((a, b) => (b.created ?? 0) - (a.created ?? 0));
  return html`<ul id="replay-list">
    ${repeat(newestFirst, ({ run }) => run, row)}
  </ul>`;
}
