// The few things done to the document. Text only ever goes in as text.

export function find(selector: string, within: ParentNode = document): HTMLElement {
  const found = within.querySelector<HTMLElement>(selector);
  if (!found) throw new Error(`the page has no ${selector}`);
  return found;
}

/** Leaves equal text alone, which keeps a selection and spares screen readers. */
export function setText(selector: string, text: string, within: ParentNode = document): void {
  const element = find(selector, within);
  if (element.textContent !== text) element.textContent = text;
}

/** A list whose rows keep their elements, and so the focus, from one refresh to the next. */
export class Rows {
  private rows = new Map<string, HTMLElement>();
  private readonly list: HTMLElement;
  private readonly model: HTMLElement;

  constructor(list: string, template: string) {
    this.list = find(list);
    this.model = find("li", (find(template) as HTMLTemplateElement).content);
  }

  show<Item>(items: Map<string, Item>, fill: (row: HTMLElement, item: Item) => void): void {
    for (const [key, row] of this.rows) {
      if (items.has(key)) continue;
      row.remove();
      this.rows.delete(key);
    }
    let next = this.list.firstElementChild;
    for (const [key, item] of items) {
      const row = this.rows.get(key) ?? (this.model.cloneNode(true) as HTMLElement);
      this.rows.set(key, row);
      row.dataset.key = key;
      fill(row, item);
      if (row === next) next = row.nextElementSibling;
      else this.list.insertBefore(row, next);
    }
  }
}
