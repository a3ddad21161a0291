// The tab that says whether the data are getting through, and the state of each sensor.
import { html } from "lit-html";
import type { App } from "../../app";
import { addMarks } from "./marks";
import { SensorList } from "./sensor-list";
import { watchSensors } from "./sensors";
import { drawSources } from "./sources";
import "./style.css";

export function install(app: App): void {
  const repaint = addMarks(app, () => query.value);
  const { query } = watchSensors(app, () => repaint());
  const list = new SensorList(app, query);
  app.shell.add("health", 0, () => list.draw());
  app.shell.panel.add({
    id: "health",
    label: "Health",
    order: 90,
    badge() {
      const status = app.run?.live.scene.status;
      if (status?.state !== "running") return 0;
      const out = status.sources.filter(({ state }) => state !== "up");
      return out.length + (query.value?.problems.length ?? 0);
    },
    draw: () => html`${list.drawChosen()}${drawSources(app)}${app.shell.slot("health")}`,
  });
  app.map.onClick(40, ({ sensor }) => {
    if (sensor) app.view.set({ sensor: sensor.id, tab: "health" });
    return sensor !== null;
  });
  app.view.changed.listen((keys) => {
    if (!keys.has("sensor")) return;
    repaint();
    document.getElementById("panel")?.scrollTo(0, 0);
  });
}
