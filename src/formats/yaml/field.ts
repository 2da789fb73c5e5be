// A value of a YAML file that knows where it stands, so that every complaint has a file and a line.
import { type CptError, errorAt } from '../../system/errors.ts';

/** Scalars stay as they are written: `1.10` is not 1.1, and `Off` is not false. */
export type Content = null | string | Field[] | Map<string, Field>;

export interface Position {
  /** The `file:line` of the key or, in a list, of the item. */
  origin: string;
  /** Offsets into the file's text. */
  keyStart: number;
  keyEnd: number;
  start: number;
  end: number;
  /** Where its last scalar ends. `end` runs on over the comments below a mapping or a list. */
  contentEnd: number;
  /** Whether it stands between braces or brackets. */
  inFlow: boolean;
}

export class Field {
  readonly key: string;
  readonly content: Content;
  readonly position: Position;
  /** Such as `!GitHub`. */
  readonly tag: string | undefined;

  constructor(key: string, content: Content, position: Position, tag?: string) {
    this.tag = tag;
    this.key = key;
    this.content = content;
    this.position = position;
  }

  get origin(): string {
    return this.position.origin;
  }

  error(problem: string, hint?: string): CptError {
    return errorAt('invalid-recipe', this.origin, problem, { hint });
  }

  text(): string {
    if (typeof this.content === 'string') return this.content;
    throw this.error(this.content === null ? `${this.key} is empty` : `${this.key} must be text`);
  }

  items(): Field[] {
    if (this.content === null || Array.isArray(this.content)) return this.content ?? [];
    throw this.error(`${this.key} must be a list`);
  }

  entries(): Field[] {
    return [...this.mapping().values()];
  }

  /** An empty value counts as absent. */
  optional(key: string): Field | undefined {
    const field = this.mapping().get(key);
    return field?.content === null ? undefined : field;
  }

  required(key: string): Field {
    const field = this.mapping().get(key);
    if (field) return field;
    throw this.error(`${this.key} has no \`${key}\``);
  }

  /** As plain objects, arrays, strings and null. */
  data(): unknown {
    const { content } = this;
    if (content instanceof Map)
      return Object.fromEntries(this.entries().map((each) => [each.key, each.data()]));
    return Array.isArray(content) ? content.map((item) => item.data()) : content;
  }

  private mapping(): Map<string, Field> {
    if (this.content === null || this.content instanceof Map) return this.content ?? new Map<string, Field>();
    throw this.error(`${this.key} must be a mapping of keys to values`);
  }
}
