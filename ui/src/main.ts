// Wires the feed to the scene, and the scene to the map and the panel.
import { fetchSite } from "./api";
import { conditionOf } from "./condition";
import { Feed } from "./feed";
import { SiteMap } from "./map/site-map";
import { Motion } from "./motion";
import { showHeading } from "./panel/heading";
import { SourceList } from "./panel/sources";
import { TrackList } from "./panel/tracks";
import { Scene } from "./scene";

/** The panel runs on a timer: ages must count on in a silence, and a flood must not redraw it. */
const PANEL_MS = 250;

const query = new URLSearchParams(location.search);
const stillness = matchMedia("(prefers-reduced-motion: reduce)");
const map = new SiteMap();
const trackList = new TrackList((id) => map.centreOn(id));
const sourceList = new SourceList();
let shown: { scene: Scene; motion: Motion } | null = null;

const feed = new Feed({
  page: document.baseURI,
  async fetchSite() {
    const site = await fetchSite(query.get("site"));
    return { ...site, run: query.get("run") ?? site.run };
  },
  onSite(site) {
    const scene = new Scene(site);
    shown = { scene, motion: new Motion(scene) };
    map.showSite(scene, shown.motion);
  },
  onMessage(message) {
    if (!shown) return;
    const { scene, motion } = shown;
    const nowMs = performance.now();
    const apply = () => scene.apply(message, nowMs);
    if ("tracks" in message) {
      motion.follow(apply, nowMs, message.type === "update" && !stillness.matches);
      map.showScan(nowMs);
    } else {
      apply();
    }
  },
});

function showPanel(): void {
  const nowMs = performance.now();
  const scene = shown?.scene ?? null;
  const condition = conditionOf(feed.link, scene, nowMs);
  showHeading(scene, condition);
  trackList.show(scene, condition);
  sourceList.show(scene, feed.link, nowMs);
}

showPanel();
setInterval(showPanel, PANEL_MS);
void feed.connect();
