import type { Command } from '../command.ts';
import { changeHolds } from './hold.ts';

export const command: Command = {
  operands: '<package...>',
  takesInstalled: true,
  access: 'changes',
  run: (operands, context) => changeHolds('unhold', operands, context),
};
