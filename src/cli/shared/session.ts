export { transactionContext } from '../../operations/root-change.ts';
