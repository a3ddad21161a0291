// The header and the notice over the map.
import type { Condition } from "../condition";
import { find, setText } from "../dom";
import { count, moment } from "../format";
import type { Scene } from "../scene";

export function showHeading(scene: Scene | null, condition: Condition): void {
  setText("#condition", condition.label);
  find("#condition").dataset.level = condition.level;
  document.body.classList.toggle("blind", condition.blind);

  const notice = find("#notice");
  notice.hidden = condition.notice === null;
  notice.dataset.level = condition.level;
  setText("#notice-title", condition.notice?.title ?? "");
  setText("#notice-detail", condition.notice?.detail ?? "");

  // A tab in the background shows only its title, so trouble goes there too.
  const trouble = condition.level === "alarm" ? condition.label : "";
  setText("title", [trouble, scene?.site.name, "motewatch"].filter(Boolean).join(" · "));
  if (!scene) return;
  const { name, sensors, tracker, period } = scene.site;
  const input = sensors.length > 0 ? count(sensors.length, "sensor") : "Position reports";
  setText("#site-name", name);
  setText("#site-facts", `${input} · ${period} s scans · ${tracker}`);
  setText("#scan-time", scene.time === null ? "" : moment(scene.time, new Date()));
  setText("#key-input", sensors.length > 0 ? "Sensor on" : "Report");
}
