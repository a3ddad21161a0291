// Starts the page. Every folder of features/ adds itself through its `install`.
import "./styles/theme.css";
import "./styles/base.css";
import "./styles/shell.css";
import "./styles/map.css";
import { App } from "./app";

const features = import.meta.glob<(app: App) => void>("./features/*/index.ts", {
  eager: true,
  import: "install",
});

const app = new App();
for (const install of Object.values(features)) install(app);
app.start();
