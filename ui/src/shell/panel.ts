// The tabs beside the map, which on a phone are a sheet under it.
import { html, nothing } from "lit-html";
import { keyed } from "lit-html/directives/keyed.js";
import type { App } from "../app";
import { iconButton } from "./parts";

export interface Tab {
  /** The value of `tab` in the address. */
  id: string;
  label: string;
  order: number;
  /** Called only while the tab is open. */
  draw: () => unknown;
  /** How many things in it need attention. */
  badge?: () => number;
}

const HEIGHTS = ["low", "half", "full"] as const;

export class Panel {
  private readonly tabs: Tab[] = [];
  private height = 1;

  constructor(private readonly app: App) {}

  add(tab: Tab): void {
    this.tabs.push(tab);
    this.tabs.sort((a, b) => a.order - b.order);
  }

  get current(): Tab | undefined {
    return this.tabs.find(({ id }) => id === this.app.view.get("tab")) ?? this.tabs[0];
  }

  draw() {
    const { current } = this;
    return html`<aside aria-label="Details" data-height=${HEIGHTS[this.height] ?? "half"}>
      <div class="tab-bar">
        <div
          role="tablist"
          aria-label="Details"
          @keydown=${(event: KeyboardEvent) => this.steer(event)}
        >
          ${this.tabs.map((tab) => this.drawTab(tab, tab === current))}
        </div>
        ${this.height > 0 ? iconButton("Lower the panel", "M4 6l4 4 4-4", () => this.resize(-1)) : nothing}
        ${this.height < 2 ? iconButton("Raise the panel", "M4 10l4-4 4 4", () => this.resize(1)) : nothing}
      </div>
      ${keyed(
        current,
        html`<div id="panel" role="tabpanel" tabindex="0" aria-labelledby="tab-${current?.id}">
          ${current?.draw()}
        </div>`,
      )}
    </aside>`;
  }

  private drawTab(tab: Tab, selected: boolean) {
    const badge = tab.badge?.() ?? 0;
    return html`<button
      type="button"
      role="tab"
      id="tab-${tab.id}"
      aria-controls="panel"
      aria-selected=${selected}
      tabindex=${selected ? 0 : -1}
      @click=${() => this.open(tab)}
    >
      ${tab.label}${badge > 0 ? html` <span class="badge">${badge > 99 ? "99+" : badge}</span>` : nothing}
    </button>`;
  }

  private open(tab: Tab): void {
    this.height ||= 1;
    this.app.view.set({ tab: tab === this.tabs[0] ? null : tab.id });
    this.app.refresh();
  }

  private resize(steps: number): void {
    this.height += steps;
    this.app.refresh();
  }

  private steer(event: KeyboardEvent): void {
    const at = this.tabs.findIndex((tab) => tab === this.current);
    const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
    const tab = to === undefined ? undefined : this.tabs.at(to % this.tabs.length);
    if (!tab) return;
    event.preventDefault();
    this.open(tab);
    document.getElementById(`tab-${tab.id}`)?.focus();
  }
}
