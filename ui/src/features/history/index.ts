// The dock: a timeline to scrub and play the past by, and a raster of the detections.
import type { App } from "../../app";
import { Overview } from "./overview";
import { Raster } from "./raster";
import "./style.css";
import { Timeline } from "./timeline";
import { Transport } from "./transport";

export function install(app: App): void {
  const overview = new Overview(app);
  const transport = new Transport(app, overview);
  const raster = new Raster(app, overview, transport);
  const timeline = new Timeline(app, overview, transport, raster);
  app.ticked.listen(() => overview.update(transport.player?.time ?? null));
  // Even while connecting, so that the map has its size when the address's camera is applied.
  app.shell.add("dock", 10, () => timeline.draw());
  app.shell.add("dock", 20, () => raster.draw());
  app.keys.add(
    { key: " ", does: "Play or pause", run: () => transport.toggle() },
    { key: ",", does: "One scan back", run: () => transport.step(-1) },
    { key: ".", does: "One scan forward", run: () => transport.step(1) },
    { key: "<", does: "Play slower", run: () => transport.changeSpeed(-1) },
    { key: ">", does: "Play faster", run: () => transport.changeSpeed(1) },
    { key: "n", does: "Back to now", run: () => transport.leave() },
    {
      key: "d",
      does: "Raster of detections",
      when: () => raster.suits,
      run: () => raster.toggle(),
    },
  );
}
