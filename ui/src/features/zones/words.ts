// A zone's counts and rules in words.
import type { Spot } from "../../chart";
import { count } from "../../format";
import type { Hours, Zone } from "../../messages";

export const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"] as const;
const ARROWS = "→↗↑↖←↙↓↘";

/** What the user sets. */
export type Rules = Omit<Zone, "editable" | "no_data" | "occupancy" | "forward" | "backward">;

/** The middle of a tripwire's longest stretch, and the way forward there: from left to right. */
export function gateOf(line: [number, number][]): Spot & { angle: number } {
  let [gate, longest] = [{ x: 0, y: 0, angle: 0 }, -1];
  line.slice(1).forEach(([x, y], n) => {
    const [fromX, fromY] = line[n] ?? [x, y];
    const length = Math.hypot(x - fromX, y - fromY);
    if (length <= longest) return;
    longest = length;
    gate = { x: (x + fromX) / 2, y: (y + fromY) / 2, angle: Math.atan2(fromX - x, y - fromY) };
  });
  return gate;
}

/** The two directions of a tripwire, as they point on the map. */
export function arrowsOf(line: [number, number][]) {
  const eighths = Math.round((4 * gateOf(line).angle) / Math.PI) + 8;
  // The selector keeps phones from drawing an emoji.
  const arrow = (turn: number) => `${ARROWS.charAt(turn % 8)}\uFE0E`;
  return { forward: arrow(eighths), backward: arrow(eighths + 4) };
}

export function countsOf(zone: Zone): string {
  const { line, forward, backward, occupancy, max_occupancy } = zone;
  if (zone.no_data) return "no data";
  if (line) return `${arrowsOf(line).forward} ${forward}  ${arrowsOf(line).backward} ${backward}`;
  return `${occupancy} inside${max_occupancy === null ? "" : `, limit ${max_occupancy}`}`;
}

export function isCrowded({ no_data, occupancy, max_occupancy }: Zone): boolean {
  return !no_data && occupancy > (max_occupancy ?? Infinity);
}

export function shapeOf({ line, sensors }: Rules): string {
  return sensors ? count(sensors.length, "sensor") : line ? "Tripwire" : "Area";
}

export function alertsOf({
  alert,
  line,
  direction,
  dwell,
  max_occupancy,
  schedule,
}: Rules): string {
  if (alert.length === 0) return "No alerts";
  const way = line && direction !== "both" ? ` ${direction} ${arrowsOf(line)[direction]}` : "";
  const words = {
    entry: "entry",
    exit: "exit",
    dwell: `a stay of ${dwell ?? 0} s`,
    crossing: `crossing${way}`,
    occupancy: max_occupancy === null ? "occupancy" : `over ${max_occupancy} inside`,
  };
  const causes = `Alerts on ${alert.map((type) => words[type]).join(", ")}`;
  return [causes, ...schedule.map(hoursOf)].join(" · ");
}

export function dayName(day: string): string {
  return day.charAt(0).toUpperCase() + day.slice(1);
}

function hoursOf({ days, start, end }: Hours): string {
  return `${days.length === DAYS.length ? "Daily" : days.map(dayName).join(" ")} ${start}–${end}`;
}
