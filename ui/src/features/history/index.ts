// Shows the moment that `at` in the address names.
import { explain } from "../../api";
import type { App, Run } from "../../app";
import type { Outage, Target } from "../../messages";
import type { Stage } from "../../stage";

export function install(app: App): void {
  const show = () => {
    const at = app.view.number("at");
    if (app.run && at !== null) void load(app.run, app.startPlayback(app.run), at);
  };
  app.opened.listen(show);
  app.view.changed.listen((keys) => {
    if (keys.has("at") && !keys.has("run") && !keys.has("site")) show();
  });
}

async function load({ api, site }: Run, stage: Stage, at: number): Promise<void> {
  try {
    const [targets, outages] = await Promise.all([
      api.all<Target>("/snapshot", { at }),
      api.all<Outage>("/outages", { from: at, to: at + site.period }),
    ]);
    const outage = outages.find(({ sensors }) => sensors === null);
    stage.gap = outage ? `${outage.source} gave no data: ${outage.cause}` : null;
    const tracks = targets.map((target) => ({
      id: target.id,
      state: "confirmed" as const,
      confidence: target.confidence,
      points: [{ ...target, time: at }],
      final_count: 1,
      merged_into: null,
      passage: null,
    }));
    stage.show({
      type: "snapshot",
      time: at,
      tracks,
      fired: [],
      reports: [],
      degraded: false,
      truth: [],
    });
  } catch (error) {
    stage.gap = explain(error);
  }
}
