export * from '../../operations/recipes.ts';
