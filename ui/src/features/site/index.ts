// The site at rest, and its sensors as they fire.
import type { App } from "../../app";
import { paintGrid, paintGridFigures } from "../../map/grid";
import { paintBounds, paintCoverage, paintRanges, paintSensors } from "../../map/sensors";
import { paintCorridor, paintEdges, paintGates, paintNodes } from "../../map/ways";
import type { Scene } from "../../scene";
import { addDetections } from "./detections";

export function install(app: App): void {
  const { map } = app;
  const isField = ({ chart }: Scene) => chart.kind === "field";
  map.layers.add({
    id: "coverage",
    partOf: "ranges",
    order: 0,
    paint(surface, palette, { scene: { site } }) {
      const vague = site.sensor_count === 0 || app.run?.part.distant;
      if (site.bounds && vague) paintBounds(surface, palette, site.bounds);
      paintCoverage(surface, palette, map.layout.marks.values());
    },
  });
  map.layers.add({
    id: "grid",
    label: "Grid",
    order: 30,
    suits: ({ chart }) => !chart.schematic,
    paint(surface, palette) {
      paintGrid(surface, palette);
      paintGridFigures(surface, palette);
    },
  });
  map.layers.add({
    id: "ranges",
    label: "Sensor ranges",
    order: 35,
    suits: isField,
    paint: (surface, palette) => paintRanges(surface, palette, map.layout),
  });
  map.layers.add({
    id: "edges",
    label: "Edges",
    order: 35,
    suits: (scene) => !isField(scene),
    paint(surface, palette, { scene: { chart } }) {
      (chart.kind === "graph" ? paintEdges : paintCorridor)(surface, palette, chart);
    },
  });
  map.layers.add({
    id: "sensors",
    label: "Sensors",
    order: 50,
    suits: ({ site }) => site.sensor_count > 0,
    paint(surface, palette, { scene: { chart } }) {
      if (chart.kind === "field") paintSensors(surface, palette, map.layout);
      else (chart.kind === "graph" ? paintNodes : paintGates)(surface, palette, chart);
    },
  });
  addDetections(app);
}
