// Writes the service's pydantic models as TypeScript. Only the type checker reads the result, so
// the map builds without it, and nothing is committed that could go out of date.
import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { compile } from "json-schema-to-typescript";

const program = `
import json
from motewatch_service.api.schema import json_schema
print(json.dumps(json_schema()))
`;

function adapt(_key, value) {
  // The generator knows tuples by their older spelling, and would name a type after every title.
  if (value?.prefixItems) {
    const { prefixItems, ...rest } = value;
    value = { ...rest, items: prefixItems };
  }
  return typeof value?.title === "string" && !value.properties && !value.$defs
    ? { ...value, title: undefined }
    : value;
}

const schema = JSON.parse(execFileSync("python", ["-c", program], { encoding: "utf8" }), adapt);
const types = await compile(schema, "Message", { additionalProperties: false });
mkdirSync("src/generated", { recursive: true });
writeFileSync("src/generated/messages.ts", types);
