// Two rules for ESLint on the imports within src/. Both count `import()`, types and re-exports.
import fs from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

/** Each has the file that it leads to, and its place in the text. */
function importsIn(file, text) {
  return ts
    .preProcessFile(text, true, true)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({ target: resolve(dirname(file), fileName), pos }));
}

const read = new Map();

function targetsOf(file) {
  const changed = fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  if (changed === undefined) return [];
  if (read.get(file)?.changed !== changed)
    read.set(file, { changed, imports: importsIn(file, fs.readFileSync(file, 'utf8')) });
  return read.get(file).imports.map(({ target }) => target);
}

/** The shortest chain of imports, with both its ends. */
function chainOf(from, to) {
  const chains = new Map([[from, [from]]]);
  for (const [file, chain] of chains) {
    if (file === to) return chain;
    for (const next of targetsOf(file)) if (!chains.has(next)) chains.set(next, [...chain, next]);
  }
  return undefined;
}

/** `complaintOf` gets the paths of both files, a function that shortens one, and the rule's options. */
const importRule = (complaintOf) => ({
  meta: { schema: false },
  create: (context) => ({
    Program() {
      const { filename, sourceCode, cwd, options } = context;
      const inSource = (file) => relative(`${cwd}/src`, file);
      for (const { target, pos } of importsIn(filename, sourceCode.text)) {
        const message = complaintOf(filename, target, inSource, options);
        if (message) context.report({ message, loc: sourceCode.getLocFromIndex(pos) });
      }
    },
  }),
});

export const rules = {
  order: importRule((file, target, inSource, order) => {
    const [from, to] = [file, target].map((path) => inSource(path).split('/')[0]);
    const unknown = [from, to].find((name) => !order.includes(name));
    if (unknown) return `${unknown} has no place in the order of src/, which eslint.config.js lists.`;
    return (
      order.indexOf(to) < order.indexOf(from) && `Imports run down the list, and ${to} is above ${from}.`
    );
  }),
  'no-circle': importRule((file, target, inSource) => {
    const chain = chainOf(target, file);
    return chain && `A circle of imports: ${[file, ...chain].map(inSource).join(' -> ')}`;
  }),
};
