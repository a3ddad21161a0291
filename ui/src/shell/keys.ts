// Keyboard shortcuts, and their list.
import { html } from "lit-html";

export interface Shortcut {
  /** As `KeyboardEvent.key` has it. */
  key: string;
  does: string;
  run: () => void;
  /** Of the shortcuts on one key, the first that applies is run. */
  when?: () => boolean;
}

const TYPING = "input:not([type=checkbox], [type=radio], [type=range]), select, textarea, dialog";
/** Keys that controls need for themselves. */
const STEERING = /^( |Enter|Arrow.*|Home|End)$/;
const CONTROLS = "button, a, input, summary, [role=slider]";
const NAMES: Record<string, string> = { " ": "Space", Escape: "Esc" };

export class Keys {
  private readonly shortcuts: Shortcut[] = [];

  constructor() {
    addEventListener("keydown", (event) => {
      const { key, target } = event;
      if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
      const within = (selector: string) => target instanceof Element && target.closest(selector);
      if (within(TYPING) || (STEERING.test(key) && within(CONTROLS))) return;
      if (key === "Escape" && document.querySelector(":popover-open")) return;
      const shortcut = this.shortcuts.find((one) => one.key === key && (one.when?.() ?? true));
      if (!shortcut) return;
      event.preventDefault();
      shortcut.run();
    });
  }

  add(...shortcuts: Shortcut[]): void {
    this.shortcuts.push(...shortcuts);
  }

  list() {
    const rows = [{ key: "← ↑ ↓ →", does: "Move the map; with Shift, finely" }, ...this.shortcuts];
    return html`<dl class="shortcuts">
      ${rows.map(
        ({ key, does }) =>
          html`<dt><kbd>${NAMES[key] ?? key}</kbd></dt>
            <dd>${does}</dd>`,
      )}
    </dl>`;
  }
}
