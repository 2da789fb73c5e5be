// A second build of the bundled lua, through ccache.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Cost, cpt, place, race, ratio } from './measure.ts';
import type { Part, Request } from './part.ts';

function run({ sized, rounds, report }: Request): void {
  const sources = process.env.CPT_TEST_SOURCES;
  if (!sources || sized(100) < 100)
    return console.log("ccache needs the full size, and lua's tarball in CPT_TEST_SOURCES.");
  const env = { ...place('ccache'), CPT_PATH: '', CPT_MIRROR: pathToFileURL(resolve(sources)).href };
  const bin = `${env.CPT_CACHE}/cpt/bin`;
  let first: Buffer | undefined;
  const build = (CPT_CCACHE: string): Cost => {
    const outcome = cpt(['b', 'lua'], { ...env, CPT_CCACHE });
    const archive = fs.readFileSync(`${bin}/${fs.readdirSync(bin).join()}`);
    assert.ok(archive.equals((first ??= archive)), 'ccache has changed the archive');
    return outcome;
  };
  build('1');
  const of = race(rounds(3), { plain: () => build('0'), cached: () => build('1') });
  report(ratio('lua, again with ccache / without', of('cached'), of('plain'), 1 / 3));
}

export const ccache: Part = { jobs: ['lua'], run };
