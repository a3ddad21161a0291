// The map: its layers, and when each is painted again.
import { boundingExtent } from "ol/extent";
import type MapBrowserEvent from "ol/MapBrowserEvent";
import { find, setText } from "../dom";
import { place } from "../format";
import type { Motion } from "../motion";
import type { Scene } from "../scene";
import { Camera } from "./camera";
import { CanvasLayer } from "./canvas-layer";
import { paintGrid, paintGridFigures } from "./grid";
import { readPalette } from "./palette";
import { type Activity, layoutOf, nearestMark } from "./sensors";
import { paintActivity, paintBounds, paintCoverage, paintSensors } from "./sensors";
import { paintMarkers, paintTrails } from "./tracks";
import { paintBeams, paintCorridor, paintGraph } from "./ways";

const LONGEST_FADE_MS = 400;
const NAME_ROOM_PIXELS = 56;
const POINTER_REACH_PIXELS = 12;

export class SiteMap {
  private shown: { scene: Scene; motion: Motion } | null = null;
  private layout = layoutOf([]);
  private palette = readPalette();
  private litMs = -Infinity;

  private readonly ground = new CanvasLayer("ground", (surface) => {
    const { site, chart } = this.shown?.scene ?? {};
    if (site?.bounds && site.sensors.length === 0) paintBounds(surface, this.palette, site.bounds);
    paintCoverage(surface, this.palette, this.layout.marks.values());
    if (!chart?.schematic) paintGrid(surface, this.palette);
    if (chart?.kind === "graph") paintGraph(surface, this.palette, chart);
    else if (chart?.kind === "corridor") paintCorridor(surface, this.palette, chart);
    else paintSensors(surface, this.palette, this.layout);
    if (!chart?.schematic) paintGridFigures(surface, this.palette);
  });
  // Two layers take turns, and the browser fades between them without any painting.
  private lit = this.activityLayer();
  private dimming = this.activityLayer();
  private readonly trails = new CanvasLayer("trails", (surface) => {
    if (this.shown) paintTrails(surface, this.palette, this.shown.scene, this.shown.motion);
  });
  private readonly markers = new CanvasLayer("markers", (surface) => {
    if (!this.shown) return;
    const nowMs = performance.now();
    paintMarkers(surface, this.palette, this.shown.scene, this.shown.motion, nowMs);
    if (this.shown.motion.remaining(nowMs) > 0) queueMicrotask(() => this.markers.invalidate());
  });
  private readonly layers = [
    this.ground,
    this.lit.layer,
    this.dimming.layer,
    this.trails,
    this.markers,
  ];
  private readonly camera = new Camera(
    find("#map"),
    this.layers.map(({ layer }) => layer),
  );

  constructor() {
    find("#zoom-in").addEventListener("click", () => this.camera.zoom(1));
    find("#zoom-out").addEventListener("click", () => this.camera.zoom(-1));
    find("#fit").addEventListener("click", () => this.camera.goHome());
    this.camera.map.on("pointermove", (event) => this.readOut(event));
    this.camera.map.on("click", (event) => this.readOut(event));
    find("#map").addEventListener("mouseleave", () => (find("#readout").hidden = true));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      this.palette = readPalette();
      this.repaint();
    });
  }

  showSite(scene: Scene, motion: Motion): void {
    this.shown = { scene, motion };
    this.layout = layoutOf(scene.site.sensors, scene.chart);
    this.lit.activity = this.dimming.activity = { fired: [], reports: [] };
    const { kind, schematic, spots } = scene.chart;
    const drawn = () => boundingExtent([...spots.values()].map(({ x, y }) => [x, y]));
    this.camera.setHome(
      schematic ? drawn() : scene.site.bounds,
      kind === "field" ? 0 : NAME_ROOM_PIXELS,
    );
    find("#map").ariaLabel = `Map of the site, ${schematic ? "not to scale" : "in metres"}`;
    find("#schematic").hidden = !schematic;
    document.body.dataset.kind = kind;
    this.repaint();
  }

  /** Call after each scan. */
  showScan(nowMs: number): void {
    if (!this.shown) return;
    const { fired, reports, site, paceMs } = this.shown.scene;
    // Scans that come faster than the eye can follow stay on one layer, which would else flicker.
    if (nowMs - this.litMs > 100) [this.lit, this.dimming] = [this.dimming, this.lit];
    this.litMs = nowMs;
    this.lit.activity = { fired: fired.flatMap((id) => this.layout.marks.get(id) ?? []), reports };
    find("#map").style.setProperty("--fade", `${Math.min(LONGEST_FADE_MS, 0.6 * paceMs)}ms`);
    this.lit.layer.canvas.style.opacity = "1";
    this.dimming.layer.canvas.style.opacity = "0";
    if (!site.bounds) this.camera.include(reports);
    for (const layer of [this.lit.layer, this.trails, this.markers]) layer.invalidate();
  }

  centreOn(id: string): void {
    const last = this.shown?.scene.tracks.get(id)?.points.at(-1);
    if (last) this.camera.centre(last.x, last.y);
  }

  private activityLayer(): { activity: Activity; layer: CanvasLayer } {
    const held: { activity: Activity; layer: CanvasLayer } = {
      activity: { fired: [], reports: [] },
      layer: new CanvasLayer("activity", (surface) => {
        const chart = this.shown?.scene.chart;
        const ids = () => held.activity.fired.map(({ id }) => id);
        if (chart?.kind === "corridor") paintBeams(surface, chart, ids(), this.palette.glow, 5);
        else paintActivity(surface, this.palette, held.activity, this.layout.overlap);
      }),
    };
    return held;
  }

  private repaint(): void {
    for (const layer of this.layers) layer.invalidate();
  }

  private readOut({ coordinate: [x = 0, y = 0], dragging, map }: MapBrowserEvent): void {
    if (dragging) return;
    const resolution = map.getView().getResolution() ?? 1;
    const sensor = nearestMark(this.layout.marks.values(), x, y, POINTER_REACH_PIXELS * resolution);
    const digits = resolution < 0.05 ? 2 : 1;
    const { x: atX, y: atY } = sensor ?? { x, y };
    const where = this.shown?.scene.chart.schematic ? "" : place(atX, atY, digits);
    const text = [sensor && `Sensor ${sensor.id}`, where].filter(Boolean).join(" at ");
    setText("#readout", text);
    find("#readout").hidden = !text;
  }
}
