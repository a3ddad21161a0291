// The tab that says whether the data are getting through.
import { html } from "lit-html";
import type { App } from "../../app";
import { drawSources } from "./sources";
import "./style.css";

export function install(app: App): void {
  app.shell.panel.add({
    id: "health",
    label: "Health",
    order: 90,
    badge() {
      const status = app.run?.live.scene.status;
      if (status?.state !== "running") return 0;
      return status.sources.filter(({ state }) => state !== "up").length;
    },
    draw: () => html`${drawSources(app)}${app.shell.slot("health")}`,
  });
}
