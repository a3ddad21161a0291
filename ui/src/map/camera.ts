// The view of a site: plain metres, fitted to the whole site until the user moves it.
import { shiftKeyOnly } from "ol/events/condition";
import { containsXY, buffer, boundingExtent, extend, type Extent, getSize } from "ol/extent";
import { defaults as defaultInteractions } from "ol/interaction/defaults";
import KeyboardPan from "ol/interaction/KeyboardPan";
import OlMap from "ol/Map";
import Projection from "ol/proj/Projection";
import View from "ol/View";
import type { Spot } from "../chart";

const MOVE_MS = 200;
const LEAST_SIDE_METRES = 4;
const LEAST_PIXELS = 60;
const UNKNOWN_SITE = [0, 0, 50, 50];

export class Camera {
  readonly map: OlMap;
  private readonly view = new View({
    projection: new Projection({ code: "site", units: "m" }),
    center: [0, 0],
    resolution: 0.1,
    minResolution: 0.001,
    maxResolution: 10_000,
    enableRotation: false,
  });
  private home: Extent | null = null;
  private margin = 0;
  private atHome = true;
  private fitting = false;
  /** A view from the address. Like home, it is fitted again until the user moves the map. */
  private wanted: { x: number; y: number; span: number } | null = null;

  constructor(target: HTMLElement) {
    const interactions = defaultInteractions({
      altShiftDragRotate: false,
      pinchRotate: false,
      keyboard: false,
    });
    interactions.extend([
      new KeyboardPan({ pixelDelta: 64 }),
      new KeyboardPan({ pixelDelta: 4, duration: 0, condition: shiftKeyOnly }),
    ]);
    this.map = new OlMap({ target, view: this.view, controls: [], interactions });
    this.view.on(["change:center", "change:resolution"], () => {
      if (!this.fitting) this.letGo();
    });
    this.map.on("change:size", () => {
      // A move that has yet to draw its first frame is the user's all the same.
      if (this.moving) this.letGo();
      this.refit();
    });
  }

  /** `margin` is further room around the bounds, in pixels. */
  setHome(bounds: Extent | null, margin: number): void {
    this.margin = margin;
    this.home = bounds;
  }

  /** For a site that does not say where it is: grows the home view around what is seen. */
  include(points: [number, number][]): void {
    const outside = points.filter(([x, y]) => !this.home || !containsXY(this.home, x, y));
    if (outside.length === 0) return;
    const seen = boundingExtent(outside);
    if (this.home) extend(seen, this.home);
    this.home = buffer(seen, Math.max(LEAST_SIDE_METRES, ...getSize(seen)) / 10);
    this.refit();
  }

  get middle(): Spot {
    const [x = 0, y = 0] = this.view.getCenter() ?? [];
    return { x, y };
  }

  /** What is in view, or null until the map has a size. */
  get extent(): Extent | null {
    const size = this.map.getSize();
    return size?.every((side) => side > LEAST_PIXELS) ? this.view.calculateExtent(size) : null;
  }

  get moving(): boolean {
    return this.view.getAnimating() || this.view.getInteracting();
  }

  /** "x,y,span", where the span across the shorter side suits any screen. Null at home. */
  describe(): string | null {
    if (this.atHome) return null;
    const span = (this.view.getResolution() ?? 1) * Math.min(...(this.map.getSize() ?? [1]));
    const digits = Math.max(0, 3 - Math.floor(Math.log10(span || 1)));
    return [this.middle.x, this.middle.y, span].map((value) => +value.toFixed(digits)).join();
  }

  restore(description: string | null): void {
    const [x = NaN, y = NaN, span = NaN] = description?.split(",").map(Number) ?? [];
    if (!(Math.hypot(x, y, span) < 1e9 && span > 0)) {
      this.goHome();
      return;
    }
    this.atHome = false;
    this.wanted = { x, y, span };
    this.refit();
  }

  /** Goes to a spot at once, unless the user is zooming. */
  keepOn({ x, y }: Spot): void {
    if (!this.moving) this.view.setCenter([x, y]);
  }

  /** Moves only if the spot is out of sight. */
  reveal({ x, y }: Spot): void {
    if (!containsXY(this.view.calculateExtent(this.map.getSize()), x, y)) this.centre(x, y);
  }

  goHome(): void {
    this.wanted = null;
    this.atHome = true;
    this.refit();
  }

  zoom(levels: number): void {
    this.view.animate({ zoom: (this.view.getZoom() ?? 0) + levels, duration: MOVE_MS });
  }

  centre(x: number, y: number): void {
    this.view.animate({ center: [x, y], duration: MOVE_MS });
  }

  private letGo(): void {
    [this.atHome, this.wanted] = [false, null];
  }

  private refit(): void {
    const size = this.map.getSize();
    if (!size?.every((side) => side > LEAST_PIXELS)) return;
    if (this.wanted) {
      this.fitting = true;
      this.view.setCenter([this.wanted.x, this.wanted.y]);
      this.view.setResolution(this.wanted.span / Math.min(...size));
      this.fitting = false;
    }
    if (!this.atHome) return;
    const home = this.home ?? UNKNOWN_SITE;
    const lacking = Math.max(0, LEAST_SIDE_METRES - Math.max(...getSize(home)));
    const margin = Math.min(this.margin, Math.min(...size) / 12);
    const padding = [12, 12, 24, 12].map((side) => side + margin);
    this.fitting = true;
    this.view.cancelAnimations();
    this.view.fit(buffer(home, lacking / 2), { size, padding });
    this.fitting = false;
  }
}
