// The controls of a replay.
import { html, nothing } from "lit-html";
import { live } from "lit-html/directives/live.js";
import { sentence } from "../../format";
import type { Replay } from "../../messages";
import { iconButton, valueOf } from "../../shell/parts";
import type { Replays } from "./replays";

const SPEEDS = [0.25, 0.5, 1, 2, 4, 8, 16, 64, 0];
const PLAY = "M5 3l8 5-8 5z";
const PAUSE = "M5.5 3v10M10.5 3v10";

export function speedSelect(label: string, speed: number, choose: (speed: number) => void) {
  const speeds = SPEEDS.includes(speed) ? SPEEDS : [speed, ...SPEEDS];
  return html`<select aria-label=${label} @change=${(event: Event) => choose(+valueOf(event))}>
    ${speeds.map(
      (one) =>
        html`<option value=${one} .selected=${one === speed}>
          ${one ? `${one}×` : "Fastest"}
        </option>`,
    )}
  </select>`;
}

export function loopChoice(loop: boolean, choose: (loop: boolean) => void) {
  const take = (event: Event) => choose((event.target as HTMLInputElement).checked);
  return html`<label class="choice">
    <input type="checkbox" .checked=${live(loop)} @change=${take} /> Loop
  </label>`;
}

export function stateOf({ state, paused, progress, problem }: Replay): string {
  if (problem) return `Stopped: ${sentence(problem)}`;
  if (state === "finished") return "Finished";
  const share = progress === null ? "" : ` · ${Math.floor(100 * progress)}%`;
  return (paused ? "Paused" : "Playing") + share;
}

export function drawBar(replays: Replays, replay: Replay) {
  const { name, run, paused, progress, speed, loop } = replay;
  const running = replay.state === "running";
  if (!running && !replay.problem) return nothing;
  const change = (wish: Partial<Replay>) => replays.change(replay, wish);
  return html`<div id="replay-bar" role="group" aria-label="Replay">
    ${running ? iconButton(paused ? "Resume the replay" : "Pause the replay", paused ? PLAY : PAUSE, () => change({ paused: !paused })) : nothing}
    <div class="replay-state">
      <b class="name">${name || run}</b>
      <span class="remark">${stateOf(replay)}</span>
      <progress aria-label="Progress of the replay" value=${progress ?? 0}></progress>
    </div>
    ${running ? speedSelect("Speed of the replay", speed, (speed) => change({ speed })) : nothing}
    ${running ? loopChoice(loop, (loop) => change({ loop })) : nothing}
  </div>`;
}
