// The layers that features put on the map, and which of them the address has switched on.
import type OlMap from "ol/Map";
import type { App } from "../app";
import type { Scene } from "../scene";
import type { Stage } from "../stage";
import { CanvasLayer, type Surface } from "./canvas-layer";
import { type Palette, readPalette } from "./palette";

export interface MapLayer {
  /** Its name in the address, and the class of its canvas. */
  id: string;
  /** Its name in the menu. Without one, it is always on or goes with the layer `partOf`. */
  label?: string;
  partOf?: string;
  /** Higher is nearer. Backdrops are under 30, sensors 50, trails 80 and markers 90. */
  order: number;
  offAtFirst?: boolean;
  /** Whether it has anything to show of this scene. If not, the menu leaves it out. */
  suits?: (scene: Scene) => boolean;
  /** It is always painted again when the view, site or theme changes, and on `invalidate`. */
  repaint?: "scan" | "frame";
  paint: (surface: Surface, palette: Palette, stage: Stage) => void;
}

export class Layers {
  private readonly held: { layer: MapLayer; canvas: CanvasLayer }[] = [];
  private palette: Palette | null = null;

  constructor(
    private readonly app: App,
    private readonly map: OlMap,
  ) {}

  add(layer: MapLayer): CanvasLayer {
    const canvas = new CanvasLayer(layer.id, (surface) => {
      const { stage } = this.app;
      if (stage) layer.paint(surface, (this.palette ??= readPalette()), stage);
    });
    canvas.layer.setZIndex(layer.order);
    this.map.addLayer(canvas.layer);
    this.held.push({ layer, canvas });
    this.held.sort((a, b) => b.layer.order - a.layer.order);
    return canvas;
  }

  choices(): MapLayer[] {
    return this.held.map(({ layer }) => layer).filter((layer) => layer.label && this.suits(layer));
  }

  /** The address lists only what differs from the usual: `layers=truth,-grid`. */
  isOn(id: string): boolean {
    const layer = this.find(id);
    if (!layer || !this.suits(layer)) return false;
    if (layer.partOf) return this.isOn(layer.partOf);
    return layer.offAtFirst ? this.listed().includes(id) : !this.listed().includes(`-${id}`);
  }

  switch(id: string, on = !this.isOn(id)): void {
    const words = this.listed().filter((word) => word !== id && word !== `-${id}`);
    if (on === Boolean(this.find(id)?.offAtFirst)) words.push(on ? id : `-${id}`);
    this.app.view.set({ layers: words.join() || null }, "replace");
  }

  showChosen(): void {
    for (const { layer, canvas } of this.held) canvas.layer.setVisible(this.isOn(layer.id));
  }

  invalidate(cause?: "scan" | "frame"): void {
    if (!cause) this.palette = null;
    for (const { layer, canvas } of this.held) {
      if (!cause || layer.repaint === cause) canvas.invalidate();
    }
  }

  private find(id: string): MapLayer | undefined {
    return this.held.find(({ layer }) => layer.id === id)?.layer;
  }

  private suits(layer: MapLayer): boolean {
    const { scene } = this.app;
    return scene !== null && (layer.suits?.(scene) ?? true);
  }

  private listed(): string[] {
    return this.app.view.get("layers")?.split(",").filter(Boolean) ?? [];
  }
}
