import { execFileSync, spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { readPermissions } from '../../src/model/declarations/permissions.ts';
import { capabilityAttribute, normalizeCapabilities } from '../../src/model/ownership/capabilities.ts';
import { addAccounts } from '../../src/root/accounts/allocate.ts';
import { parseSysusers } from '../../src/root/accounts/sysusers.ts';
import { Table } from '../../src/root/accounts/tables.ts';
import { splitLines } from '../../src/system/text.ts';
import { IS_ROOT, World, writeFiles } from '../support/world.ts';

test.each([
  ['/f root:root', 'needs an owner, a group and a mode'],
  ['f root:root 644', 'not an absolute path'],
  ['/a/../f root:root 644', 'not an absolute path'],
  ['/var/db/cpt/x root:root 644', "cpt's database"],
  ['/f a:b:c 644', 'not OWNER:GROUP'],
  ['/f 4294967295:0 644', 'not OWNER:GROUP'],
  ['/f a:b 648', 'not a mode'],
  ['/f a:b 755 cap_flying=ep', 'not capabilities'],
  ['/first/ a:b 755', 'has a line already, at permissions:1'],
])('permissions refuses %s', (line, problem) => {
  const permissions = splitLines(`/first 0:0 755\n${line}\n`, 'permissions');
  expect(() => readPermissions({ declarations: () => ({ permissions }) })).toThrow(
    new RegExp(`^permissions:2: .*${problem}`),
  );
});

test.runIf(IS_ROOT)('capabilities mean what they mean to setcap', () => {
  const file = `${writeFiles(new World().top, { f: '' })}/f`;
  const withAttributes = () => execFileSync('tar', ['--xattrs', '-Pcf', '-', file]).toString('latin1');
  const texts = [
    'cap_net_raw+p',
    'CAP_BPF,cap_setfcap,0=ei',
    '=p cap_kill-p+i',
    'all=ep cap_chown=',
    'cap_kill=p+e',
  ];
  for (const text of texts) {
    execFileSync('/sbin/setcap', [text, file]);
    const printed = String(execFileSync('/sbin/getcap', [file])).slice(file.length);
    expect(normalizeCapabilities(printed), text).toBe(normalizeCapabilities(text));
    const value = capabilityAttribute(normalizeCapabilities(text)).toString('latin1');
    expect(withAttributes(), text).toContain(`security.capability=${value}\n`);
  }
  for (const text of ['cap_net_raw', '+ep', 'cap_kill=ep cap_chown=p', 'cap_kill=x', 'cap_kill,=p']) {
    expect(spawnSync('/sbin/setcap', [text, file]).status, text).not.toBe(0);
    expect(normalizeCapabilities(text), text).toBeUndefined();
  }
});

test.each([
  ['u a\nu b 999', 'a:998:998 b:999:999', 'a:998: b:999:'],
  ['u a 5', 'a:999:999', 'a:999:', /gid 5 is taken/],
  ['u a -:old\nu b 7:5', 'a:999:5 b:7:5', ''],
  ['u a -:absent', '', '', /no group absent/],
  ['g a 40\nu a', 'a:40:40', 'a:40:'],
  ['m a b', 'a:998:998', 'b:999:a a:998:'],
  ['r - 500-501\nu a\ng b', 'a:500:500', 'b:501: a:500:'],
  ['u! a /program', 'a:33:34', 'a:34:'],
  ['u old 9 changed\nu "a" - \'it is\' - -', 'a:999:999', 'a:999:'],
  ['u a - "open', '', '', /:1: .*quote/],
  ['# note\nu a - "x:0:0"', '', '', /:2: .*colon/],
  ['u a - - %h', '', '', /specifier/],
])('sysusers.d: %j', (text, users, groups, warning = /^$/) => {
  const warnings = [];
  const warn = (message) => warnings.push(message);
  const [passwd, group] = ['old:x:5:5:::\n+::::::\n', 'old:x:5:\n'].map(
    (lines) => new Table(Buffer.from(lines)),
  );
  const tables = { passwd, group, shadow: new Table(), gshadow: new Table() };
  addAccounts(tables, parseSysusers(Buffer.from(text), 'f', warn), {
    warn,
    ownerOf: () => ({ uid: 33, gid: 34 }),
  });
  const added = (table, end) =>
    String(table.content())
      .split('\n')
      .slice(1, end)
      .map((line) => line.split(':').slice(0, 4).toSpliced(1, 1).join(':'));
  expect([added(passwd, -2).join(' '), added(group, -1).join(' ')]).toEqual([users, groups]);
  expect(warnings.join()).toMatch(warning);
});
