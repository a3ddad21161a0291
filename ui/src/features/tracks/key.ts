// What the marks on the map mean.
import { html, svg } from "lit-html";
import type { App } from "../../app";
import { keyItem } from "../../shell/parts";
import "./key.css";

const ALL = "field graph corridor";
const ON = svg`<circle class="glow" cx="14" cy="9" r="8" /><circle class="fired" cx="14" cy="9" r="3" />`;
const MARKS = [
  ["distant", "Target", svg`<path class="solid" d="M12 7h4v4h-4z" />`],
  ["graph", "Target", svg`<circle class="solid" cx="14" cy="9" r="6" />`],
  ["field corridor", "Target", svg`<path class="solid" d="M21 9 8 15l3-6-3-6z" />`],
  [ALL, "Tentative", svg`<circle class="tentative" cx="14" cy="9" r="4" />`],
  [ALL, "Final path", svg`<path class="line" d="M2 9h24" />`],
  [ALL, "May be revised", svg`<path class="line dashed" d="M2 9h24" />`],
  ["graph", "One way", svg`<path class="way" d="M2 9h24M13 4l6 5-6 5" />`],
  ["corridor", "Beam", svg`<path class="way" d="M14 1v16" />`],
  ["corridor", "Beam crossed", svg`<path class="broken" d="M14 1v16" />`],
  ["field", "95% within", svg`<circle class="spread" cx="14" cy="9" r="8" />`],
  ["field graph", "Detection", ON],
  [ALL, "Last seen", svg`<path class="solid stop" d="M11 6h6v6h-6z" />`],
] as const;

export function drawKey({ run, scene, shell, view }: App) {
  const kind = run?.part.distant ? "distant" : (scene?.chart.kind ?? "field");
  const marks = MARKS.filter(([kinds]) => kinds.includes(kind));
  return html`<details class="key" ?open=${view.get("track") === null}>
    <summary>Key</summary>
    <ul>
      ${marks.map(([, label, mark]) => keyItem(label, mark))}${shell.slot("key")}
    </ul>
  </details>`;
}
