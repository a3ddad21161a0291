import { defineConfig } from "vite";

export default defineConfig({
  // Relative addresses, so that the page also works under a proxy's path prefix.
  base: "./",
  build: {
    outDir: "../service/motewatch_service/api/static",
    emptyOutDir: true,
    // The service serves the page and assets/, and nothing else of this folder.
    license: { fileName: "assets/licenses.txt" },
    assetsInlineLimit: 0,
  },
  server: { proxy: { "/api": { target: "http://127.0.0.1:8000", ws: true } } },
});
