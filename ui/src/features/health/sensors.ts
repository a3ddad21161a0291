// What the service knows of each sensor.
import type { App, Run } from "../../app";
import { serverTime } from "../../condition";
import type { SensorHealth } from "../../messages";
import { Watch } from "../../watch";

const REFRESH_MS = 5000;
/** A large site is asked less often: once a minute with 10,000 sensors. */
const MS_PER_SENSOR = 6;
const PAGE_SENSORS = 5000;

export type State = SensorHealth["state"];

/** In the order of the list. `mark` is a path around the origin, so that shape tells the states apart. */
export const STATES: Record<State, { level: string; means: string; mark?: string }> = {
  dead: {
    level: "alarm",
    means: "It misses targets that pass. Check its battery and its aim.",
    mark: "M-5-5 5 5M5-5-5 5",
  },
  stuck: {
    level: "alarm",
    means: "It fires whatever happens. Check its wiring, and what is in front of it.",
    mark: "M0-7 7 5H-7z",
  },
  silent: {
    level: "warning",
    means: "It has stopped reporting. Check its power and its radio link.",
    mark: "M-5.5-5.5h11v11h-11z",
  },
  unknown: {
    level: "warning",
    means: "The site file lacks it, so it is not tracked. Add it there.",
  },
  ok: { level: "good", means: "No fault has been found." },
  unheard: { level: "neutral", means: "Nothing has come from it yet." },
};
const RANKS = Object.keys(STATES);

export interface Survey {
  /** Problems first, then by packet loss, then in the site's order. */
  sensors: SensorHealth[];
  byId: Map<string, SensorHealth>;
  problems: SensorHealth[];
  learned: SensorHealth[];
  /** The run's time when it was taken. */
  time: number;
}

export function watchSensors(app: App, onAnswer: () => void): Watch<Survey | null> {
  const watch = new Watch<Survey | null>(app, onAnswer);
  app.heard.listen((message) => {
    const events = message.type === "update" ? message.events : [];
    if (events.some(({ type }) => type === "sensor")) watch.stir();
  });
  app.reframed.listen(() => watch.query.reload());
  app.view.changed.listen((keys) => {
    if (keys.has("tab") && app.view.get("tab") === "health") watch.query.reload();
  });
  app.ticked.listen(() => {
    // Ages are reckoned from the run's clock, which comes with its status.
    const run = app.run?.live.scene.status ? app.run : null;
    const everyMs = Math.max(REFRESH_MS, MS_PER_SENSOR * (run?.part.sensors.length ?? 0));
    watch.use([run], async () => run && (await survey(run)), everyMs);
  });
  return watch;
}

async function survey({ api, site, part: { bbox }, live: { scene } }: Run): Promise<Survey> {
  const sensors = await api.all<SensorHealth>("/sensors", { bbox, limit: PAGE_SENSORS });
  const isProblem = ({ state }: SensorHealth) => state !== "ok" && state !== "unheard";
  const rank = ({ state }: SensorHealth) => RANKS.indexOf(state);
  sensors.sort((a, b) => rank(a) - rank(b) || (b.loss ?? 0) - (a.loss ?? 0));
  return {
    sensors,
    byId: new Map(sensors.map((sensor) => [sensor.id, sensor])),
    problems: sensors.filter(isProblem),
    learned: sensors.filter(({ radius }) => radius !== null),
    time: site.run === "live" ? serverTime(scene, performance.now()) : (scene.time ?? 0),
  };
}
