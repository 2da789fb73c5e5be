export * from '../../operations/installed.ts';
