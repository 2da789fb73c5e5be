// The owner and capabilities that a file was given.

export interface Ids {
  uid: number;
  gid: number;
}

export interface Applied extends Ids {
  /** Normalized, and empty for none. */
  capabilities: string;
}

export const sameIds = (a: Partial<Ids>, b: Partial<Ids>): boolean => a.uid === b.uid && a.gid === b.gid;

export const formatApplied = ({ uid, gid, capabilities }: Applied): string =>
  `${uid}:${gid} ${capabilities}`.trimEnd();

export function parseApplied(text: string): Applied | undefined {
  const [, uid, gid, capabilities = ''] = /^(\d+):(\d+)(?: (.+))?$/.exec(text) ?? [];
  return uid && gid ? { uid: Number(uid), gid: Number(gid), capabilities } : undefined;
}
