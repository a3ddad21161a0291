// The search that the address holds, as the API's parameters.
import type { View } from "../../view";

/** The keys of the address. `through` is a zone. */
export const KEYS = ["from", "to", "bbox", "through", "active", "longer", "shorter", "order"];

export type Box = [x0: number, y0: number, x1: number, y1: number];
export type Criteria = ReturnType<typeof criteriaIn>;
type Address = Pick<View, "get" | "number">;

export function rangeIn(view: Address) {
  return { from: view.number("from"), to: view.number("to") };
}

export function boxIn(view: Address): Box | null {
  const [x0 = NaN, y0 = NaN, x1 = NaN, y1 = NaN] = view.get("bbox")?.split(",").map(Number) ?? [];
  if (![x0, y0, x1, y1].every(Number.isFinite)) return null;
  return [Math.min(x0, x1), Math.min(y0, y1), Math.max(x0, x1), Math.max(y0, y1)];
}

export function criteriaIn(view: Address) {
  const active = view.get("active");
  return {
    ...rangeIn(view),
    bbox: boxIn(view)?.join() ?? null,
    zone: view.get("through"),
    active: active === "true" || active === "false" ? active : null,
    min_duration: view.number("longer"),
    max_duration: view.number("shorter"),
    order: view.get("order") === "oldest" ? "oldest" : "newest",
  };
}

/** Why the service would refuse the search, and what to do about it. */
export function flawOf(criteria: Criteria, zones: string[]): string | null {
  const { from, to, zone, min_duration: least, max_duration: most } = criteria;
  if ((from ?? -Infinity) >= (to ?? Infinity)) return "Choose a From that is earlier than To.";
  if (Math.min(least ?? 0, most ?? 0) < 0) return "A duration cannot be negative.";
  if ((least ?? 0) > (most ?? Infinity)) return "At least must not be more than At most.";
  if (zone !== null && !zones.includes(zone)) return `There is no zone ${zone}. Choose another.`;
  return null;
}
