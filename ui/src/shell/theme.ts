// Light or dark. The choice belongs to the device, so it is not in the address.
import { Signal } from "../signal";

export const THEMES = ["system", "light", "dark"] as const;
type Choice = (typeof THEMES)[number];
const STORED_AS = "motewatch-theme";

class Theme {
  readonly changed = new Signal();
  choice: Choice = "system";
  private readonly dark = matchMedia("(prefers-color-scheme: dark)");

  constructor() {
    try {
      this.choice = THEMES.find((name) => name === localStorage.getItem(STORED_AS)) ?? "system";
    } catch {
      // Storage is refused in some frames and private windows.
    }
    this.dark.addEventListener("change", () => this.apply());
    this.apply();
  }

  choose(choice: Choice): void {
    this.choice = choice;
    this.apply();
    try {
      localStorage.setItem(STORED_AS, choice);
    } catch {
      // The choice then lasts for this visit.
    }
  }

  private apply(): void {
    const system = this.dark.matches ? "dark" : "light";
    document.documentElement.dataset.theme = this.choice === "system" ? system : this.choice;
    this.changed.emit();
  }
}

export const theme = new Theme();
