// Numbers as words.
import { calendar, isDate } from "./calendar";

export function duration(seconds: number): string {
  const whole = Math.max(0, Math.floor(seconds));
  if (whole < 120) return `${whole} s`;
  if (whole < 7200) return `${Math.floor(whole / 60)} min`;
  if (whole < 172_800) return `${Math.floor(whole / 3600)} h`;
  return `${Math.floor(whole / 86_400)} days`;
}

export function ago(seconds: number): string {
  return seconds < 2 ? "just now" : `${duration(seconds)} ago`;
}

/** In the site's time zone, with the date unless that is today's. */
export function moment(time: number, now: Date): string {
  if (!isDate(time)) return `t = ${fixed(time, 0)} s`;
  return calendar.describe(time, now.getTime() / 1000);
}

export function fixed(value: number, digits: number): string {
  const text = value.toFixed(digits);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

export function place(x: number, y: number, digits: number): string {
  return `${fixed(x, digits)}, ${fixed(y, digits)} m`;
}

export function speed(vx: number, vy: number): string {
  return `${fixed(Math.hypot(vx, vy), 1)} m/s`;
}

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString("en")} ${noun}${amount === 1 ? "" : "s"}`;
}

export function shorten(text: string, length: number): string {
  const characters = Array.from(text);
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

export function sentence(text: string): string {
  return text && `${text.charAt(0).toUpperCase()}${text.slice(1).replace(/\.$/, "")}.`;
}
