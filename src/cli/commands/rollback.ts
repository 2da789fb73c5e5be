import { rollBack } from '../../root/transaction/changes.ts';
import { CptError } from '../../system/errors.ts';
import type { Command } from '../command.ts';
import { asRootIfNeeded } from '../shared/elevate.ts';
import { changeRoot } from '../shared/session.ts';

export const command: Command = {
  operands: '[id]',
  access: 'changes',
  run([id], context) {
    if (id !== undefined && !/^\d+$/.test(id)) {
      throw new CptError('usage', `${JSON.stringify(id)} is not a transaction's number`, {
        hint: 'see `cpt history`',
      });
    }
    return asRootIfNeeded(context, () =>
      changeRoot(rollBack(id === undefined ? undefined : Number(id)), context),
    );
  },
};
