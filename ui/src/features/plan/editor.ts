// Uploading a floor plan, and placing it by two points.
import { html, nothing } from "lit-html";
import { explain, Refusal } from "../../api";
import type { App, Run } from "../../app";
import { fixed } from "../../format";
import type { Anchor, Plan, PlanImage } from "../../messages";
import type { Query } from "../../query";
import { answered, button, failure, valueOf } from "../../shell/parts";
import { placementOf } from "./placement";

const MAX_BYTES = 16 * 2 ** 20;
const TYPES = ["image/png", "image/jpeg", "image/webp"];
const NAMES = ["A", "B"] as const;

export function pictureAddress({ api }: Run, { digest }: PlanImage): string {
  return api.address("/plan/image", { digest, run: null });
}

export class PlanEditor {
  private draft: { digest: string; anchors: [Anchor, Anchor] } | null = null;
  /** The point that the next click on the picture moves. */
  private next: 0 | 1 = 0;
  private problem: string | null = null;
  private busy = false;

  constructor(
    private readonly app: App,
    private readonly run: Run,
    private readonly plan: Query<Plan>,
  ) {}

  open(): void {
    const draw = () => answered(this.plan, "the plan", (plan) => this.draw(plan));
    this.app.shell.openDialog({ title: "Floor plan", draw });
  }

  private draw({ image, anchors }: Plan) {
    return html`<label class="field">
        ${image ? "Replace the picture" : "A picture of the site from above"} (PNG, JPEG or WebP, up
        to 16 MiB)
        <input type="file" accept=${TYPES.join()} @change=${(event: Event) => this.upload(event)} />
      </label>
      ${this.busy ? html`<p class="state-note loading" role="status">Sending…</p>` : nothing}
      ${failure(this.problem)} ${image ? this.drawPlacing(image, anchors) : nothing}`;
  }

  private drawPlacing(image: PlanImage, saved: Plan["anchors"]) {
    if (this.draft?.digest !== image.digest) {
      // Until it is placed, the picture spans the site's width.
      const [left, bottom, right] = this.run.site.bounds ?? [0, 0, 50];
      const anchors = structuredClone(saved) ?? [
        { pixel: [0, image.height], place: [left, bottom] },
        { pixel: [image.width, image.height], place: [Math.max(right, left + 1), bottom] },
      ];
      this.draft = { digest: image.digest, anchors };
    }
    const { anchors } = this.draft;
    const placement = placementOf(anchors);
    const metres = (pixels: number) =>
      fixed(pixels * Math.hypot(placement?.a ?? 0, placement?.b ?? 0), 1);
    const submit = (event: Event) => {
      event.preventDefault();
      if (placement) void this.save(anchors);
    };
    return html`<form class="placing" @submit=${submit}>
      <p>
        Mark two spots far apart, such as two corners, and say where each is on the map. The next
        click on the picture moves <b>point ${NAMES[this.next]}</b>.
      </p>
      <div class="plan-picture">
        <img
          src=${pictureAddress(this.run, image)}
          alt="The floor plan"
          draggable="false"
          @click=${(event: MouseEvent) => this.mark(event, image, anchors)}
        />
        ${anchors.map(
          ({ pixel: [u, v] }, n) =>
            html`<b
              class="pin"
              .style=${`left: ${(100 * u) / image.width}%; top: ${(100 * v) / image.height}%`}
              >${NAMES[n]}</b
            >`,
        )}
      </div>
      ${anchors.map((anchor, n) => this.drawAnchor(anchor, NAMES[n] ?? ""))}
      ${
        placement
          ? html`<p class="remark">
              The picture will cover ${metres(image.width)} by ${metres(image.height)} m.
            </p>`
          : failure("Give two different points, both in the picture and on the map.")
      }
      <div class="actions">
        ${button("Remove the plan", () => void this.remove(), "danger")}
        <button class="button primary" ?disabled=${!placement || this.busy}>Place the plan</button>
      </div>
    </form>`;
  }

  private drawAnchor(anchor: Anchor, name: string) {
    const field = (label: string, pair: [number, number], index: 0 | 1) => {
      const take = (event: Event) => {
        pair[index] = Number.parseFloat(valueOf(event));
        this.app.refresh();
      };
      const text = Number.isNaN(pair[index]) ? "" : String(pair[index]);
      return html`<label class="field"
        >${label}<input type="number" step="any" required .value=${text} @change=${take}
      /></label>`;
    };
    return html`<fieldset>
      <legend>Point ${name}</legend>
      ${field("Pixels across", anchor.pixel, 0)} ${field("Pixels down", anchor.pixel, 1)}
      ${field("x, metres", anchor.place, 0)} ${field("y, metres", anchor.place, 1)}
      ${button("Pick on the map", () => void this.pick(anchor, name))}
    </fieldset>`;
  }

  private mark(event: MouseEvent, image: PlanImage, anchors: [Anchor, Anchor]): void {
    const box = (event.target as Element).getBoundingClientRect();
    anchors[this.next].pixel = [
      Math.round(((event.clientX - box.left) / box.width) * image.width),
      Math.round(((event.clientY - box.top) / box.height) * image.height),
    ];
    this.next = this.next === 0 ? 1 : 0;
    this.app.refresh();
  }

  private async pick(anchor: Anchor, name: string): Promise<void> {
    this.app.shell.closeDialog();
    const prompt = `Where is point ${name}?`;
    const [spot] = (await this.app.map.picker.pick({ prompt, least: 1 })) ?? [];
    if (spot) anchor.place = [+spot.x.toFixed(2), +spot.y.toFixed(2)];
    if (this.app.run === this.run) this.open();
  }

  private upload(event: Event): void {
    const input = event.target as HTMLInputElement;
    const file = input.files?.[0];
    if (!file) return;
    void this.change(async () => {
      if (!TYPES.includes(file.type))
        throw new Refusal("Save the plan as PNG, JPEG or WebP first.");
      if (file.size > MAX_BYTES) throw new Refusal("That is over 16 MiB. Save it smaller first.");
      await this.run.api.send("PUT", "/plan/image", file);
    }).then(() => (input.value = ""));
  }

  private async save(anchors: [Anchor, Anchor]): Promise<void> {
    if (!(await this.change(() => this.run.api.send("PUT", "/plan", { anchors })))) return;
    this.app.map.layers.switch("plan", true);
    this.app.shell.closeDialog();
  }

  private async remove(): Promise<void> {
    if (!confirm("Remove the floor plan, for everyone?")) return;
    await this.change(() => this.run.api.send("DELETE", "/plan"));
  }

  private async change(request: () => Promise<unknown>): Promise<boolean> {
    this.busy = true;
    this.app.refresh();
    this.problem = await request().then(() => null, explain);
    this.busy = false;
    this.plan.reload();
    this.app.refresh();
    return this.problem === null;
  }
}
