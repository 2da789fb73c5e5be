// HTML and XML in which every inserted value is text, unless it is markup made here.
import { withoutColors } from '../system/text.ts';

export class Markup {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

type Value = string | number | Markup | Value[];

/** XML cannot hold control characters at all, so colors are dropped and the rest replaced. */
function escape(text: string): string {
  return withoutColors(text.toWellFormed())
    .replace(/(?![\t\n])[\p{Cc}\ufffe\uffff]/gu, '\ufffd')
    .replace(/[&<>"']/g, (c) => `&#${c.charCodeAt(0)};`);
}

function render(value: Value | undefined): string {
  if (Array.isArray(value)) return value.map(render).join('');
  return value instanceof Markup ? value.text : escape(String(value ?? ''));
}

export function markup(pieces: TemplateStringsArray, ...values: Value[]): Markup {
  return new Markup(pieces.map((piece, index) => piece + render(values[index])).join(''));
}
