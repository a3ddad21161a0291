// Map tiles under a site that has an origin and names a tile server.
import { html, nothing } from "lit-html";
import type { App } from "../../app";
import { worldAround } from "./mercator";
import "./style.css";

const TILE_PIXELS = 256;
const MAX_ZOOM = 19;
const MAX_KEPT = 256;

export function install(app: App): void {
  /** By address, the least lately used first. */
  const kept = new Map<string, HTMLImageElement>();
  let missing = false;

  function tileAt(address: string): HTMLImageElement {
    let image = kept.get(address);
    if (!image) {
      image = new Image();
      // Public tile servers refuse requests that do not say which site they are for.
      image.referrerPolicy = "strict-origin";
      image.onload = image.onerror = () => layer.invalidate();
      image.src = address;
    }
    kept.delete(address);
    kept.set(address, image);
    for (const old of kept.keys()) if (kept.size > MAX_KEPT) kept.delete(old);
    return image;
  }

  const layer = app.map.layers.add({
    id: "tiles",
    label: "Map tiles",
    order: 10,
    suits: ({ site, chart }) => Boolean(site.origin && site.tiles) && !chart.schematic,
    paint(surface, _, { scene: { site } }) {
      if (!site.origin || !site.tiles) return;
      const world = worldAround(site.origin);
      const fitting = Math.round(Math.log2((world.width * surface.pixelsPerMetre) / TILE_PIXELS));
      const z = Math.max(0, Math.min(MAX_ZOOM, fitting));
      const side = 2 ** z;
      const [left = 0, bottom = 0, right = 0, top = 0] = surface.extent;
      const column = (x: number) => Math.floor(side * (world.across + x / world.width));
      const row = (y: number) => Math.floor(side * (world.down - y / world.height));
      const xOf = (n: number) => Math.round(surface.x((n / side - world.across) * world.width));
      const yOf = (n: number) => Math.round(surface.y((world.down - n / side) * world.height));
      missing = false;
      for (let y = Math.max(0, row(top)); y <= Math.min(side - 1, row(bottom)); y++) {
        for (let x = Math.max(0, column(left)); x <= Math.min(side - 1, column(right)); x++) {
          const parts = { x, y, z };
          const image = tileAt(
            site.tiles.url.replace(/\{([xyz])\}/g, (_, key: "x" | "y" | "z") => `${parts[key]}`),
          );
          if (!image.complete) continue;
          if (image.naturalWidth === 0) missing = true;
          else
            surface.context.drawImage(
              image,
              xOf(x),
              yOf(y),
              xOf(x + 1) - xOf(x),
              yOf(y + 1) - yOf(y),
            );
        }
      }
    },
  });
  app.shell.add("overlay", 0, () => {
    if (!app.map.layers.isOn("tiles")) return nothing;
    const trouble = missing ? "Some tiles did not load: check the tile server. " : "";
    return html`<p id="attribution">${trouble}${app.run?.site.tiles?.attribution}</p>`;
  });
}
