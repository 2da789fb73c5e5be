// The four files that hold a root's accounts. Lines that cpt does not change keep their bytes.
import { isId, ROOT } from '../../model/ownership/ownership.ts';
import { readBytes } from '../../system/files.ts';
import type { Root } from '../database/root.ts';

/** In the order of writing, so that no line names what is not there yet. */
export const TABLE_NAMES = ['gshadow', 'group', 'shadow', 'passwd'] as const;
export type TableName = (typeof TABLE_NAMES)[number];

/** The fields of a line. The third is the id in passwd and group. */
export type Row = string[];
const [NAME, ID, PRIMARY_GROUP, MEMBERS] = [0, 2, 3, 3];

export class Table {
  /** Whether the file exists. */
  readonly isPresent: boolean;
  isChanged = false;
  private readonly rows: Row[];

  constructor(content: Buffer | undefined) {
    this.isPresent = !!content;
    const lines = content?.length ? content.toString('latin1').replace(/\n$/, '').split('\n') : [];
    this.rows = lines.map((line) => line.split(':'));
  }

  row(name: string): Row | undefined {
    return this.rows.find((row) => row[NAME] === name);
  }

  idOf(name: string, field = ID): number | undefined {
    const id = this.row(name)?.[field] ?? '';
    return isId(id) ? Number(id) : undefined;
  }

  nameOf(id: number): string | undefined {
    return this.rows.find((row) => row[ID] === String(id))?.[NAME];
  }

  /** Whether `name` can have the id here that it has in `other`, and have it alone. */
  agreesWith(other: Table, name: string): boolean {
    const id = other.idOf(name);
    return this.row(name) ? this.idOf(name) === id : id === undefined || !this.nameOf(id);
  }

  /** Lines of NIS, which start with a sign, stay the last. */
  add(row: Row, at = this.rows.findIndex(([name = '']) => /^[+-]/.test(name))): void {
    this.rows.splice(at < 0 ? this.rows.length : at, 0, row);
    this.isChanged = true;
  }

  membersOf(group: string): string[] {
    return this.row(group)?.[MEMBERS]?.split(',').filter(Boolean) ?? [];
  }

  /** Returns false if the group is not here, or has that member. */
  addMember(group: string, user: string): boolean {
    const [row, members] = [this.row(group), this.membersOf(group)];
    if (!row || members.includes(user)) return false;
    row[MEMBERS] = [...members, user].join(',');
    return (this.isChanged = true);
  }

  content(): Buffer {
    return Buffer.from(this.rows.map((row) => `${row.join(':')}\n`).join(''), 'latin1');
  }
}

export type Tables = Record<TableName, Table>;

/** What names are resolved in. */
export type Names = Pick<Tables, 'passwd' | 'group'>;

export function readNames(root: Root): Names {
  const read = (name: TableName): Table => new Table(readBytes(root.locate(`/etc/${name}`)));
  return { passwd: read('passwd'), group: read('group') };
}

const idIn = (table: Table, name: string): number | undefined =>
  name === ROOT ? 0 : isId(name) ? Number(name) : table.idOf(name);

export const userId = ({ passwd }: Names, user: string): number | undefined => idIn(passwd, user);

/** An empty group is the one that `user` logs in with. */
export function groupId({ passwd, group: groups }: Names, group: string, user = ''): number | undefined {
  if (group) return idIn(groups, group);
  return user === ROOT ? 0 : passwd.idOf(user, PRIMARY_GROUP);
}
