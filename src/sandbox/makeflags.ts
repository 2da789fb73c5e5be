/** MAKEFLAGS without what says how many jobs to run. */
export function withoutJobs(makeflags = ''): string {
  return makeflags
    .replace(/(^|\s)(-[jl]\s*[\d.]*|--(jobs|load-average|jobserver-\w+)(=\S*)?)(?=\s|$)/g, '')
    .trim();
}
