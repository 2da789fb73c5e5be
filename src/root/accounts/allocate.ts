// Adds to the tables what sysusers.d asks for. An account that exists is never changed.
import { isId, ROOT } from '../../model/ownership/ownership.ts';
import { CptError } from '../../system/errors.ts';
import type { Ids } from '../ownership/applied.ts';
import type { AccountLine, UserLine } from './sysusers.ts';
import { groupId, type Tables } from './tables.ts';

/** Given out from the top, since distributions fix the low numbers. */
const SYSTEM_IDS = { from: 100, to: 999 };
const LOCKED = '!*';

export type Addition =
  { type: 'user' | 'group'; name: string; id: number } | { type: 'member'; name: string; group: string };

export interface Surroundings {
  /** Of a file of the root. */
  ownerOf(path: string): Ids | undefined;
  warn(message: string): void;
}

/** The tables are bytes, one character each. */
const asBytes = (text: string): string => Buffer.from(text).toString('latin1');

class Allocation {
  readonly additions: Addition[] = [];
  private readonly tables: Tables;
  private readonly surroundings: Surroundings;
  private readonly ranges: { from: number; to: number }[];
  /** The numbers that lines ask for, which no other account may get first. */
  private readonly reserved: Set<number>;

  constructor(tables: Tables, lines: AccountLine[], surroundings: Surroundings) {
    this.tables = tables;
    this.surroundings = surroundings;
    const ranges = lines.filter((line) => line.type === 'r').sort((a, b) => b.to - a.to);
    this.ranges = ranges.length ? ranges : [SYSTEM_IDS];
    this.reserved = new Set(lines.map((line) => Number('id' in line ? line.id : NaN)));
  }

  group(name: string, asked?: string): void {
    const { group, gshadow, passwd } = this.tables;
    if (group.row(name)) return;
    const id = this.choose(name, 'gid', asked, this.freeAs('group'), passwd.idOf(name));
    if (gshadow.isPresent && !gshadow.row(name)) gshadow.add([name, LOCKED, '', '']);
    group.add([name, 'x', String(id), '']);
    this.additions.push({ type: 'group', name, id });
  }

  user({ name, id: asked, group: primary, description = '', home = '/', shell, isExpired }: UserLine): void {
    const { passwd, shadow, group } = this.tables;
    if (!primary) this.group(name, asked);
    if (passwd.row(name)) return;
    const gid = groupId(this.tables, primary ?? name);
    if (gid === undefined)
      return this.surroundings.warn(`the user ${name} is not made: there is no group ${primary ?? name}`);
    const id = this.choose(name, 'uid', asked, this.freeAs('passwd'), group.idOf(name));
    // No date of the last change, so that the same packages give the same bytes.
    if (shadow.isPresent && !shadow.row(name))
      shadow.add([name, LOCKED, '', '', '', '', '', isExpired ? '1' : '', '']);
    const rest = [description, home, shell ?? (id ? '/sbin/nologin' : '/bin/sh')].map(asBytes);
    passwd.add([name, shadow.isPresent ? 'x' : LOCKED, String(id), String(gid), ...rest]);
    this.additions.push({ type: 'user', name, id });
  }

  member(name: string, group: string): void {
    this.group(group);
    if (!this.tables.passwd.row(name)) this.user({ type: 'u', name });
    this.tables.gshadow.addMember(group, name);
    if (this.tables.group.addMember(group, name)) this.additions.push({ type: 'member', name, group });
  }

  private freeAs(table: 'passwd' | 'group'): (id: number) => boolean {
    return (id) => this.tables[table].nameOf(id) === undefined;
  }

  /** `twin` is the id of the group that has the user's name, or the other way round. */
  private choose(
    name: string,
    kind: keyof Ids,
    asked: string | undefined,
    isFree: (id: number) => boolean,
    twin: number | undefined,
  ): number {
    if (name === ROOT) return 0;
    const isNumber = !!asked && isId(asked);
    const wish = isNumber ? Number(asked) : asked ? this.surroundings.ownerOf(asked)?.[kind] : undefined;
    if (wish && isFree(wish)) return wish;
    const isTwinFree = twin && isFree(twin) && this.ranges.some(({ to }) => twin <= to);
    const id = isTwinFree ? twin : this.unused(name);
    if (isNumber) this.surroundings.warn(`the ${kind} ${asked} is taken, so ${name} gets ${id}`);
    return id;
  }

  private unused(name: string): number {
    const tests = [this.freeAs('passwd'), this.freeAs('group'), (id: number) => !this.reserved.has(id)];
    for (const { from, to } of this.ranges)
      for (let id = to; id >= Math.max(from, 1); id--)
        if (isId(String(id)) && tests.every((test) => test(id))) return id;
    throw new CptError('conflict', `no id is free for the account ${name}; nothing was changed`, {
      hint: 'make the account yourself, with an id of your choice',
    });
  }
}

export function addAccounts(tables: Tables, lines: AccountLine[], surroundings: Surroundings): Addition[] {
  const allocation = new Allocation(tables, lines, surroundings);
  for (const line of lines) if (line.type === 'g') allocation.group(line.name, line.id);
  for (const line of lines) if (line.type === 'u') allocation.user(line);
  for (const line of lines) if (line.type === 'm') allocation.member(line.name, line.group);
  return allocation.additions;
}
