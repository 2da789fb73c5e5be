import type { Context } from '../../root/context.ts';
import type { WithExecutor } from './executor.ts';

export function onThisMachine(context: Context, jobs: number): WithExecutor {
  return async (work) => {
    const { withBuildMachine } = await import('./build-machine.ts');
    return withBuildMachine(context, jobs, (machine) =>
      work({
        async build(order) {
          await machine.check([order.recipe]);
          return machine.build(order);
        },
      }),
    );
  };
}
