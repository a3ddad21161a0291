// The History tab: a search of the tracks on record, with counts, exports and tracking again.
import { html } from "lit-html";
import { guard } from "lit-html/directives/guard.js";
import { live } from "lit-html/directives/live.js";
import type { App } from "../../app";
import type { Activity, Zone } from "../../messages";
import { answered, failure, loading } from "../../shell/parts";
import { drawExports, Retracking } from "./actions";
import { COUNT_STEPS, drawCounts } from "./counts";
import { boxIn, criteriaIn, flawOf } from "./criteria";
import { drawForm } from "./form";
import { Results } from "./results";
import "./style.css";

const REFRESH_MS = 15_000;

export function install(app: App): void {
  const { map, shell, view } = app;
  const [zones, counts] = [app.query<Zone[]>(), app.query<Activity>()];
  const [results, retracking] = [new Results(app), new Retracking(app)];

  const draw = () => {
    const { run } = app;
    if (!run) return html`<section>${loading("the site")}</section>`;
    const criteria = criteriaIn(view);
    const { from, to, zone } = criteria;
    zones.use([run], () => run.api.all<Zone>("/zones"), REFRESH_MS);
    const names = zones.value?.map(({ name }) => name) ?? [];
    const form = drawForm(app, criteria, names);
    const flaw = flawOf(criteria, names);
    const found = () => {
      if (zone !== null && !zones.value) {
        return html`<section>${answered(zones, "the zones", () => "")}</section>`;
      }
      if (flaw !== null) return html`<section>${failure(flaw)}</section>`;
      const load = () => run.api.get<Activity>("/activity", { from, to, zone, steps: COUNT_STEPS });
      counts.use([run, from, to, zone, run.live.scene.status?.state], load, REFRESH_MS);
      return html`${results.draw(run, criteria)}
        <section id="counts">
          <h3>Counts over time</h3>
          ${answered(counts, "the counts", (value) => guard([value], () => drawCounts(value, zone)))}
          <label class="choice">
            <input
              type="checkbox"
              .checked=${live(map.layers.isOn("heat"))}
              @change=${() => map.layers.switch("heat")}
            />
            Show where people go, as a heat map
          </label>
        </section>
        ${drawExports(run, criteria)}${retracking.draw(run, criteria, counts.value)}`;
    };
    return html`${form}${found()}`;
  };
  shell.panel.add({ id: "history", label: "History", order: 40, draw });

  const box = map.layers.add({
    id: "search-box",
    order: 75,
    suits: () => view.get("tab") === "history" && boxIn(view) !== null,
    paint(surface, palette) {
      const [x0, y0, x1, y1] = boxIn(view) ?? [0, 0, 0, 0];
      const { context, pixelsPerMetre } = surface;
      context.strokeStyle = palette.accent;
      context.lineWidth = 2;
      context.setLineDash([6, 4]);
      const [width, height] = [(x1 - x0) * pixelsPerMetre, (y1 - y0) * pixelsPerMetre];
      context.strokeRect(surface.x(x0), surface.y(y1), width, height);
    },
  });
  view.changed.listen((keys) => {
    if (keys.has("bbox")) box.invalidate();
    if (keys.has("tab")) for (const query of [results, zones, counts]) query.reload();
  });
}
