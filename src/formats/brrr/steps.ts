// One brrr binary and its `post_install`, as steps.
import type { Step } from '../../model/layout.ts';
import type { Field } from '../yaml/field.ts';
import { confinedPath } from '../yaml/values.ts';

/** Gives a field's text, with the version put in if the field is a template's. */
export type Fill = (field: Field) => string;

const FORMS = new Map<string, 'archive' | 'file'>([
  ['binary', 'file'],
  ['tar', 'archive'],
  ['zip', 'archive'],
]);

function readStep(step: Field, own: string, fill: Fill): Step {
  const { origin } = step;
  const text = (key: string): string => fill(step.required(key));
  const path = (key: string, base = own): string =>
    confinedPath(step.required(key), text(key), base, 'the prefix').replace(/\/$/, '');
  const type = step.required('type');
  switch (type.text()) {
    case 'echo':
      return { type: 'message', origin, text: text('message') };
    case 'move':
      return { type: 'move', origin, source: path('source'), into: path('target') };
    case 'symlink':
      return { type: 'link', origin, source: path('source'), target: path('target', 'bin') };
    case 'run': {
      const directory = step.optional('working_directory') ? path('working_directory') : own;
      return { type: 'run', origin, command: text('command'), directory, writable: own };
    }
    default:
      throw type.error(
        `unknown step type ${JSON.stringify(type.text())}`,
        'the types are echo, move, run and symlink',
      );
  }
}

/** `download` is the binary's position among those of its platform. */
export function readSteps(name: string, binary: Field, download: number, fill: Fill): Step[] {
  const own = `opt/${name}`;
  const type = binary.required('binary_type');
  const form = FORMS.get(type.text());
  if (!form)
    throw type.error(
      `unknown binary_type ${JSON.stringify(type.text())}`,
      'the types are binary, tar and zip',
    );
  return [
    { type: 'unpack', origin: binary.origin, download, form, into: own },
    ...(binary.optional('post_install')?.items() ?? []).map((step) => readStep(step, own, fill)),
  ];
}
