// usage: npm run bench [-- PART...]
const PARTS = ['packages', 'queries', 'bulk', 'growth', 'memory'];

const asked = process.argv.slice(2);
const unknown = asked.find((part) => !PARTS.includes(part));
if (unknown) throw new Error(`${unknown} is not one of: ${PARTS.join(', ')}`);
for (const part of asked.length ? asked : PARTS) await (await import(`./${part}.js`)).run();
