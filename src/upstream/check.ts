// Asking upstream about many packages at once.
import pLimit from 'p-limit';
import { messageOf } from '../system/errors.ts';
import { errorAbout, type Subject } from './packages.ts';
import type { Tools } from './tools.ts';
import { latestOf } from './upstream.ts';

const PARALLEL_CHECKS = 6;

export interface Finding {
  name: string;
  repository: string | null;
  status: 'outdated' | 'current' | 'untracked' | 'failed';
  current: string | null;
  latest: string | null;
  /** For one that is untracked or has failed. */
  reason: string | null;
}

/** The findings and the errors are in the order of the subjects. */
export async function checkAll(
  subjects: Subject[],
  tools: Tools,
): Promise<{ findings: Finding[]; errors: unknown[] }> {
  const check = async (subject: Subject): Promise<{ finding: Finding; error?: unknown }> => {
    const { name, repository = null } = subject;
    const finding: Finding = {
      name,
      repository,
      status: 'failed',
      current: null,
      latest: null,
      reason: null,
    };
    try {
      const upstream = await subject.open(tools);
      finding.current = upstream.current ?? null;
      const latest = await latestOf(upstream);
      if ('untracked' in latest)
        return { finding: { ...finding, status: 'untracked', reason: latest.untracked } };
      const { version } = latest;
      return {
        finding: { ...finding, status: upstream.isNewer(version) ? 'outdated' : 'current', latest: version },
      };
    } catch (error) {
      return { finding: { ...finding, reason: messageOf(error) }, error: errorAbout(subject, error) };
    }
  };
  const results = await pLimit(PARALLEL_CHECKS).map(subjects, check);
  return {
    findings: results.map(({ finding }) => finding),
    errors: results.flatMap(({ error }) => error ?? []),
  };
}
