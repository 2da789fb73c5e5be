import fs from 'node:fs';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { findProgram } from '../../src/system/processes/programs.ts';
import { bulk } from '../support/bulk.ts';
import { World } from '../support/world.ts';

const HOSTILE = `</pre><script>document.title='owned'</script><img src=x> ]]> & "é"`;
const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

test('the page shows failures, what they block and a timeline, filters them, and keeps log text as text', async () => {
  const w = new World();
  w.port('old');
  await bulk(w);
  w.port('fine', { depends: 'old' });
  w.port('<b&"', {
    build: `seq 100; printf '\\033[31mred\\033[0m \\001\\377\\n'; cat <<'END'\n${HOSTILE}\nEND\nfalse`,
  });
  w.port('blocked', { depends: '<b&"' });
  const { packages } = await bulk(w);
  expect(packages.fine).toMatchObject({
    version: '1',
    status: 'built',
    reason: 'not built before',
    seconds: expect.any(Number),
  });

  const browser = await chromium.launch({ executablePath: findProgram('chromium'), args: QUIET });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const requests = [];
  page.on('request', (request) => requests.push(request.url()));
  await page.goto(`file://${w.path('report/index.html')}`);
  expect([await page.title(), requests.length]).toEqual(['cpt bulk: 1 of 4 failed', 1]);
  expect(await page.textContent('article pre')).toMatch(/^63\n[^]*100\nred \ufffd\ufffd\n/);
  expect(await page.textContent('article')).toContain(`${HOSTILE}\nBlocks: blocked`);
  expect((await page.locator('.lane a').allTextContents()).sort()).toEqual(['<b&"', 'fine']);

  const visible = () => page.locator('tbody tr:visible td:first-child').allTextContents();
  await page.uncheck('[name=failed]');
  expect([await visible(), await page.isVisible('article')]).toEqual([['blocked', 'old', 'fine'], false]);
  await page.fill('[name=text]', 'OL');
  expect(await visible()).toEqual(['old']);
  const link = await page.locator('article a').evaluate((anchor) => anchor.href);
  expect(fs.readFileSync(new URL(link), 'utf8')).toContain(HOSTILE);

  const junit = await page.evaluate(
    (text) => {
      const suite = new DOMParser().parseFromString(text, 'text/xml');
      const count = (name) => suite.querySelectorAll(name).length;
      return [
        ...['parsererror', 'testcase', 'skipped'].map(count),
        suite.querySelector('failure').textContent,
      ];
    },
    fs.readFileSync(w.path('report/junit.xml'), 'utf8'),
  );
  expect(junit).toEqual([0, 4, 1, expect.stringContaining(HOSTILE)]);
});
