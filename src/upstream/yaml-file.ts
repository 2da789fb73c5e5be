// Reading a YAML recipe, and editing it as text, so that what is not edited keeps every byte.
import fs from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { type Document, isMap, isNode, isScalar, type Pair, parseDocument, stringify, visit } from 'yaml';
import { type CptError, errorAt, messageOf } from '../core/errors.ts';
import { decodeText } from '../core/text.ts';
import { lineEnd, readOriginal, rewrite } from './rewrite.ts';
import { entriesOf, field } from './upstream.ts';

/** Every scalar is text, so that 1.10 stays 1.10. Real files repeat keys, and the last counts. */
const parse = (text: string): Document =>
  parseDocument(text, { schema: 'failsafe', uniqueKeys: false, logLevel: 'silent', prettyErrors: false });

const keyOf = (pair: Pair): unknown => (isScalar(pair.key) ? pair.key.value : undefined);
const pairsOf = (node: unknown): Pair[] => (isMap(node) ? node.items : []);
const findPair = (node: unknown, key: string): Pair | undefined =>
  pairsOf(node).findLast((pair) => keyOf(pair) === key);
const startOf = (node: unknown): number => (isNode(node) && node.range?.[0]) || 0;
const endOf = (node: unknown): number => (isNode(node) && node.range?.[1]) || 0;

export interface Addition {
  /** The key of the top-level mapping that gets the entry. */
  section: string;
  key: string;
  value: unknown;
  /** The entry whose style the new one takes, and that it goes next to. */
  beside: string | undefined;
  /** Whether it goes above an entry that is alone, and so shows no order. */
  newestFirst: boolean;
  /** A top-level scalar that gets the new key as its value. */
  pointer?: string;
}

export class YamlFile {
  readonly path: string;
  readonly data: unknown;
  private readonly bytes: Buffer;
  private readonly document: Document;

  constructor(path: string) {
    this.path = path;
    this.bytes = fs.readFileSync(path);
    const text = decodeText(this.bytes);
    this.document = parse(text);
    const [error] = this.document.errors;
    if (error) {
      throw errorAt(
        'invalid-recipe',
        `${path}:${text.slice(0, error.pos[0]).split('\n').length}`,
        error.message,
      );
    }
    try {
      this.data = this.document.toJS();
    } catch (error) {
      throw this.invalid(messageOf(error));
    }
  }

  invalid(problem: string, hint?: string): CptError {
    return errorAt('invalid-recipe', this.path, problem, { hint });
  }

  /** `!GitHub`, for the value of a top-level key. */
  tagOf(key: string): string | undefined {
    const node = findPair(this.document.contents, key)?.value;
    return isNode(node) ? node.tag : undefined;
  }

  add(addition: Addition): void {
    const original = readOriginal(fs.realpathSync(this.path));
    if (!this.bytes.equals(fs.readFileSync(this.path))) {
      throw errorAt('conflict', this.path, 'changed meanwhile', { hint: 'run this again' });
    }
    const { section, key, value, pointer } = addition;
    let text = insertEntry(original.text, addition);
    if (pointer) text = replaceScalar(text, pointer, key);

    // Anchors, tags and explicit keys allow more layouts than an edit of the text can foresee.
    const expected = {
      ...(this.data as object),
      [section]: { ...Object.fromEntries(entriesOf(field(this.data, section))), [key]: value },
      ...(pointer && { [pointer]: key }),
    };
    const edited = parse(text);
    if (edited.errors.length || !isDeepStrictEqual(edited.toJS(), expected)) {
      throw this.invalid(
        `cannot add to \`${section}\` without changing something else`,
        'write it as a plain mapping, without anchors or aliases',
      );
    }
    rewrite([{ original, text }]);
  }
}

/** The quote that a scalar is written with. */
const quoteAt = (text: string, node: unknown): string => /^["']?/.exec(text.slice(startOf(node)))?.[0] ?? '';

function replaceScalar(text: string, key: string, value: string): string {
  const node = findPair(parse(text).contents, key)?.value;
  if (!isScalar(node)) return text;
  const quote = quoteAt(text, node);
  return text.slice(0, startOf(node)) + quote + value + quote + text.slice(endOf(node));
}

/** Where the last scalar of an entry ends. The entry's own range runs on over the comments below it. */
function endOfContent(pair: Pair): number {
  let end = endOf(pair.key);
  if (isNode(pair.value)) {
    visit(pair.value, {
      Node(_, node) {
        if (!('items' in node) || node.flow) end = Math.max(end, endOf(node));
      },
    });
  }
  return end;
}

function insertEntry(text: string, { section, key, value, beside, newestFirst }: Addition): string {
  const top = parse(text).contents;
  const holder = findPair(top, section);
  if (!holder) return text;
  const splice = (at: number, added: string): string => text.slice(0, at) + added + text.slice(at);
  const pairs = pairsOf(holder.value);
  if (isMap(holder.value) && holder.value.flow) {
    const entry = `${JSON.stringify(key)}: ${JSON.stringify(value)}`;
    return splice(startOf(holder.value) + 1, pairs.length ? `${entry}, ` : entry);
  }

  const columnOf = (node: unknown): number => startOf(node) - text.lastIndexOf('\n', startOf(node)) - 1;
  const model = pairs.findLast((pair) => keyOf(pair) === beside) ?? pairs.at(-1);
  const indent = model ? columnOf(model.key) : 2;
  const sample = model ? text.slice(endOf(model.key), endOfContent(model)) : '';
  const valueQuote = /\b(?:url|use_template): +(["'])/.exec(sample)?.[1];
  const body = stringify(value, {
    indent,
    lineWidth: 0,
    blockQuote: false,
    aliasDuplicateObjects: false,
    defaultKeyType: 'PLAIN',
    defaultStringType: valueQuote === '"' ? 'QUOTE_DOUBLE' : valueQuote ? 'QUOTE_SINGLE' : 'PLAIN',
  });
  // Other readers would take a bare 1.10 for a number.
  const quote = (model && quoteAt(text, model.key)) || (Number.isNaN(Number(key)) ? '' : '"');
  const margin = ' '.repeat(indent);
  const lines = [
    `${quote}${key}${quote}:`,
    ...body
      .trimEnd()
      .split('\n')
      .map((line) => margin + line),
  ];

  const above = !model || (model === pairs[0] && (pairs.length > 1 || newestFirst));
  const anchor = above ? endOf(holder.key) : endOfContent(model);
  // A block scalar ends after its line break.
  const at =
    anchor - 1 + text.slice(anchor - 1).search(/\r?\n|$/) - Number(text.startsWith('\r\n', anchor - 2));
  return splice(at, lines.map((line) => lineEnd(text) + margin + line).join(''));
}
