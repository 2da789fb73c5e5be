export { needsRoot } from '../../operations/root-change.ts';
export { asRoot, asRootIfNeeded } from '../elevation.ts';
