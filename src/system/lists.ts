/** The first `limit` names, and how many more of `total` there are. */
export function listForPeople(names: string[], limit = 10, total = names.length): string {
  const shown = names.slice(0, limit);
  return shown.join(', ') + (total > shown.length ? ` and ${total - shown.length} more` : '');
}

/** Removes the first item that passes, and returns it. */
export function takeFirst<T>(items: T[], passes: (item: T) => boolean): T | undefined {
  const index = items.findIndex(passes);
  return index < 0 ? undefined : items.splice(index, 1)[0];
}
