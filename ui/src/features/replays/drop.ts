// Files dropped anywhere on the page.
import { html, nothing } from "lit-html";
import type { App } from "../../app";
import type { Upload } from "./upload";

/** A drag repeats `dragover` at least every 550 ms, and its end is not always told. */
const HOVER_MS = 700;

export function acceptDrops(app: App, upload: Upload): void {
  let hoverUntilMs = 0;
  /** File fields take their own drops, and nothing happens behind a dialog. */
  const claim = (event: DragEvent): boolean => {
    const onField = event.target instanceof HTMLInputElement && event.target.type === "file";
    hoverUntilMs = 0;
    if (onField || !event.dataTransfer?.types.includes("Files")) return false;
    // Else the browser would leave the page to show the file.
    event.preventDefault();
    return document.querySelector("dialog[open]") === null;
  };
  addEventListener("dragover", (event) => {
    if (claim(event)) hoverUntilMs = performance.now() + HOVER_MS;
  });
  addEventListener("drop", (event) => {
    if (claim(event)) take(app, upload, [...(event.dataTransfer?.files ?? [])]);
    app.refresh();
  });
  app.shell.add("overlay", 90, () => {
    if (upload.sending === null && performance.now() >= hoverUntilMs) return nothing;
    const text = upload.sending
      ? `Sending ${upload.sending}…`
      : "Drop a trace or capture to replay it";
    return html`<div id="dropping" role="status"><p>${text}</p></div>`;
  });
}

function take({ shell }: App, upload: Upload, files: File[]): void {
  const truth = files.length === 2 ? files.find(({ name }) => /truth/i.test(name)) : undefined;
  const [trace, ...others] = files.filter((file) => file !== truth);
  if (files.some(({ type }) => type.startsWith("image/"))) {
    shell.say("That is a picture. To make it the floor plan, add it in the layer menu.");
  } else if (!trace || others.length > 0) {
    shell.say("Drop one trace, alone or with a file that has “truth” in its name.");
  } else void upload.start(trace, truth);
}
