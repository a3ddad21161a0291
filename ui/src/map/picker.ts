// Asks the user for points on the map: by click or tap, or by moving the map under a cross.
import { html, nothing } from "lit-html";
import type { App } from "../app";
import type { Spot } from "../chart";
import { button } from "../shell/parts";
import { addCircle, type CanvasLayer } from "./canvas-layer";
import type { SiteMap } from "./site-map";

export interface Wish {
  prompt: string;
  /** How many points. Picking ends by itself at `most`, which is `least` unless given. */
  least: number;
  most?: number;
  /** How to join the points while they are being picked. */
  shape?: "line" | "polygon";
  /** Moves a point, say to the nearest sensor, or refuses it with null. */
  snap?: (spot: Spot) => Spot | null;
}

export class Picker {
  private task: (Wish & { spots: Spot[]; resolve: (spots: Spot[] | null) => void }) | null = null;
  private readonly canvas: CanvasLayer;

  constructor(
    private readonly app: App,
    private readonly map: SiteMap,
  ) {
    const when = () => this.active;
    app.keys.add(
      {
        key: "Enter",
        does: "Picking: take the point under the cross",
        when,
        run: () => this.take(),
      },
      { key: "Backspace", does: "Picking: undo a point", when, run: () => this.undo() },
      { key: "Escape", does: "Picking: cancel", when, run: () => this.end(null) },
    );
    app.opened.listen(() => this.end(null));
    this.canvas = map.layers.add({
      id: "picked",
      order: 100,
      suits: when,
      paint: (surface, palette) => {
        const { context } = surface;
        const pixels = this.task?.spots.map(({ x, y }) => [surface.x(x), surface.y(y)] as const);
        context.strokeStyle = context.fillStyle = palette.accent;
        context.lineWidth = 2;
        context.beginPath();
        for (const [x, y] of pixels ?? []) context.lineTo(x, y);
        if (this.task?.shape === "polygon") context.closePath();
        if (this.task?.shape) context.stroke();
        context.beginPath();
        for (const [x, y] of pixels ?? []) addCircle(context, x, y, 5);
        context.fill();
      },
    });
  }

  get active(): boolean {
    return this.task !== null;
  }

  /** The points in map coordinates, or null if the user thought better of it. */
  pick(wish: Wish): Promise<Spot[] | null> {
    this.end(null);
    this.app.view.set({ follow: null }, "replace");
    return new Promise((resolve) => {
      this.task = { ...wish, spots: [], resolve };
      this.map.element.focus();
      this.changed();
    });
  }

  take(spot = this.map.camera.middle): void {
    const { task } = this;
    const snapped = task?.snap ? task.snap(spot) : spot;
    if (!task || !snapped) return;
    if (task.spots.push(snapped) >= (task.most ?? task.least)) this.end(task.spots);
    else this.changed();
  }

  draw() {
    if (!this.task) return nothing;
    const { prompt, spots, least } = this.task;
    return html`<div class="crosshair"></div>
      <div id="picking" role="group" aria-label="Picking points">
        <p role="status">
          <b>${prompt}</b> Click the map, or move it under the cross and press Enter.
        </p>
        <div class="actions">
          ${button("Take the cross", () => this.take())}
          ${spots.length > 0 ? button("Undo", () => this.undo()) : nothing}
          ${button("Cancel", () => this.end(null))}
          ${spots.length >= least ? button("Done", () => this.end(spots), "primary") : nothing}
        </div>
      </div>`;
  }

  private undo(): void {
    this.task?.spots.pop();
    this.changed();
  }

  private end(spots: Spot[] | null): void {
    if (!this.task) return;
    this.task.resolve(spots);
    this.task = null;
    this.changed();
  }

  private changed(): void {
    this.canvas.invalidate();
    this.app.refresh();
  }
}
