import { defineConfig } from "vite";

export default defineConfig({
  // Relative addresses, so that the page also works under a proxy's path prefix.
  base: "./",
  build: {
    outDir: "../service/motewatch_service/api/static",
    emptyOutDir: true,
    license: { fileName: "licenses.txt" },
  },
  server: { proxy: { "/api": { target: "http://127.0.0.1:8000", ws: true } } },
});
