// Alerts as they come, and the record of events.
import { html, nothing } from "lit-html";
import type { App } from "../../app";
import type { EventList } from "../../messages";
import { answered } from "../../shell/parts";
import { Watch } from "../../watch";
import { AlertBar } from "./bar";
import { OpenAlerts, REFRESH_MS } from "./open";
import { drawEvents } from "./rows";
import "./style.css";
import { AlertsTab } from "./tab";

const TRACK_EVENTS = 10;

export function install(app: App): void {
  const { shell } = app;
  const alerts = new OpenAlerts(app);
  const bar = new AlertBar(app, alerts);
  const tab = new AlertsTab(app, alerts);
  const ofTrack = new Watch<EventList>(app);

  app.heard.listen((message) => {
    const events = message.type === "update" ? message.events : [];
    if (events.some(({ alert, type }) => alert || type === "withdrawal")) alerts.watch.stir();
    if (events.some(({ track }) => track === app.view.get("track"))) ofTrack.stir();
    if (events.length > 0) tab.log.stir();
    // A page in the background has its timers slowed to one a minute, but not its feed.
    if (document.hidden && message.type === "status") app.refresh();
  });
  alerts.acknowledged.listen(() => {
    for (const { query } of [tab.log, ofTrack]) query.reload();
  });

  shell.header.titlePrefix = () => (alerts.items.length > 0 ? `(${alerts.tally}) ` : "");
  shell.add("banner", 20, () => bar.draw());
  shell.panel.add({
    id: "alerts",
    label: "Alerts",
    order: 10,
    badge: () => alerts.items.length,
    draw: () => tab.draw(),
  });
  shell.add("track", 10, () => {
    const [{ run }, track] = [app, app.view.get("track")];
    if (!run || track === null) return nothing;
    const load = () =>
      run.api.get<EventList>("/events", { track, order: "newest", limit: TRACK_EVENTS });
    return answered(ofTrack.use([run, track], load, REFRESH_MS), "its events", ({ items, next }) =>
      items.length === 0
        ? nothing
        : html`<h3>${next === null ? "Events" : "Latest events"}</h3>
            ${drawEvents(app, alerts, items)}`,
    );
  });
  app.keys.add({ key: "a", does: "Alerts", run: () => app.view.set({ tab: "alerts" }) });
}
