import type { Surroundings } from '../build/site.ts';
import type { WithExecutor } from './executor.ts';

export function onThisMachine(surroundings: Surroundings, jobs: number): WithExecutor {
  return async (work) => {
    const { withWorkshop } = await import('../build/workshop.ts');
    return withWorkshop(surroundings, jobs, (workshop) =>
      work({
        async build(order) {
          await workshop.check([order.recipe]);
          return workshop.build(order);
        },
      }),
    );
  };
}
