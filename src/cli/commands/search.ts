import fs from 'node:fs';
import type { About } from '../../model/recipe.ts';
import type { Catalog } from '../../repo/catalog.ts';
import { globMatcher, readAbout, textMatcher } from '../../repo/search.ts';
import { throwAll, unlessBug } from '../../system/errors.ts';
import type { Command, CommandContext } from '../command.ts';
import { currentName } from '../shared/installed.ts';
import { findPlaces, nothingMatches, type Place } from '../shared/places.ts';
import { openCatalogLeniently } from '../shared/recipes.ts';
import { printable, printResults } from '../ui/terminal.ts';

type Described = Place & About & { version?: string; release?: string };

/** A broken package is a warning, and is still found by its name. */
function describe(place: Place, catalog: Catalog, { root, emit }: CommandContext): Described {
  try {
    const recipe =
      place.repository === null ? undefined : catalog.at(place.repository, place.name, place.path);
    const id = recipe?.id ?? root.idOf(place.name);
    return {
      ...place,
      version: id?.version,
      release: id?.release,
      ...(recipe?.about() ?? readAbout(place.path)),
    };
  } catch (error) {
    const known = unlessBug(error);
    emit({ type: 'warning', message: known.message });
    return place;
  }
}

export const command: Command = {
  operands: '[pattern...]',
  flags: [
    { syntax: '-s, --single', help: 'only the first match' },
    { syntax: '-d, --no-database', help: 'leave out installed packages' },
    { syntax: '-o, --others', help: "other copies of the current directory's package" },
    { syntax: '-q, --query', help: 'search names, descriptions and tags for a regular expression' },
    { syntax: '-F, --fixed', help: 'with -q: for plain text' },
  ],
  access: 'query',
  run(patterns, context) {
    const { flags } = context;
    const catalog = openCatalogLeniently(context);
    const find = (wanted: (name: string) => boolean): Place[] =>
      findPlaces(wanted, catalog, flags.has('no-database') ? undefined : context.root);
    const limited = <T>(items: T[]): T[] => (flags.has('single') ? items.slice(0, 1) : items);
    const described = (places: Place[]): Described[] =>
      places.map((place) => describe(place, catalog, context));

    if (flags.has('query')) {
      const matches = textMatcher(patterns.join(' '), flags.has('fixed'));
      const found = described(find(() => true)).filter(({ name, summary = '', tags = [] }) =>
        [`${name} ${summary}`, ...tags].some(matches),
      );
      return printResults(
        limited(found),
        flags.has('json'),
        ({ name, path, version = '?', release = '?', summary = '' }) =>
          printable(`${name}@${path} ${version}-${release}\n  ${summary}\n`),
      );
    }

    const isOthers = flags.has('others');
    const results = (isOthers || !patterns.length ? [currentName()] : patterns).map((pattern) => ({
      pattern,
      places: find(globMatcher(pattern)),
    }));
    const found = results.flatMap(({ places }) =>
      limited(places.filter(({ path }) => !isOthers || fs.realpathSync(path) !== process.cwd())),
    );
    printResults(flags.has('json') ? described(found) : found, flags.has('json'), ({ path }) => path);
    throwAll(
      results.filter(({ places }) => !places.length).map(({ pattern }) => nothingMatches(pattern, catalog)),
    );
  },
};
