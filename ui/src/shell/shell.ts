// The frame of the page, with the places where features put their parts.
import { html, nothing, render } from "lit-html";
import { explain } from "../api";
import type { App } from "../app";
import { Header } from "./header";
import { drawMapControls } from "./map-controls";
import { Panel } from "./panel";
import { CROSS, iconButton } from "./parts";

const TOAST_MS = 8000;

/**
 * `header`: before the clock. `banner`: over the map. `overlay`: on it, placed by its own CSS.
 * `dock`: under it. `layers`: the foot of the layer menu. `key`: items of the key.
 * `track`: under a selected track's details. `health`: under the sources.
 */
type Slot =
  "settings" | "banner" | "overlay" | "dock" | "layers" | "crowd" | "key" | "track" | "health";

interface Dialog {
  title: string;
  draw: () => unknown;
}

export class Shell {
  readonly header: Header;
  readonly panel: Panel;
  private readonly parts: { slot: Slot; order: number; draw: () => unknown }[] = [];
  private readonly frame = document.createElement("dialog");
  private dialog: Dialog | null = null;
  private toast = { text: "", untilMs: 0 };

  constructor(private readonly app: App) {
    this.header = new Header(app);
    this.panel = new Panel(app);
    this.frame.setAttribute("aria-labelledby", "dialog-title");
    app.keys.add(
      { key: "l", does: "Layers", run: () => document.getElementById("layers")?.togglePopover() },
      { key: "?", does: "This list", run: () => this.showShortcuts() },
    );
  }

  /** `draw` is called whenever the page is drawn, and returns a template or `nothing`. */
  add(slot: Slot, order: number, draw: () => unknown): void {
    this.parts.push({ slot, order, draw });
    this.parts.sort((a, b) => a.order - b.order);
  }

  slot(slot: Slot): unknown[] {
    return this.parts.filter((part) => part.slot === slot).map((part) => part.draw());
  }

  openDialog(dialog: Dialog): void {
    this.dialog = dialog;
    this.drawDialog();
    this.frame.showModal();
  }

  closeDialog(): void {
    this.frame.close();
  }

  showShortcuts(): void {
    this.openDialog({ title: "Keyboard shortcuts", draw: () => this.app.keys.list() });
  }

  /** A few words that go away by themselves. */
  say(text: string): void {
    this.toast = { text, untilMs: performance.now() + TOAST_MS };
    this.app.refresh();
  }

  /** Runs requests on the user's behalf, and says why if they fail. */
  attempt(action: () => Promise<unknown>): void {
    action().then(
      () => this.app.refresh(),
      (error: unknown) => this.say(explain(error)),
    );
  }

  draw(): void {
    const { condition, map, playback } = this.app;
    document.body.classList.toggle("blind", condition.blind);
    document.body.classList.toggle("history", playback !== null);
    const page = html`${this.header.draw(condition)}
      <main>
        ${this.header.notice(condition)}${this.slot("banner")}
        <div class="stage">
          ${map.element}${drawMapControls(this.app)}${this.slot("overlay")}${map.picker.draw()}
          <div id="toast" role="status">
            ${performance.now() < this.toast.untilMs ? html`<p>${this.toast.text}</p>` : nothing}
          </div>
        </div>
        <div id="dock">${this.slot("dock")}</div>
      </main>
      ${this.panel.draw()}${this.frame}`;
    render(page, document.body);
    if (this.frame.open) this.drawDialog();
  }

  private drawDialog(): void {
    const content = html`<div class="heading">
        <h2 id="dialog-title">${this.dialog?.title}</h2>
        ${iconButton("Close", CROSS, () => this.closeDialog())}
      </div>
      ${this.dialog?.draw()}`;
    render(content, this.frame);
  }
}
