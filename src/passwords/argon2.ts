/** The fields of an Argon2id hash in the PHC string format. */
export interface Argon2Hash {
  /** In KiB. */
  readonly memory: number;
  readonly passes: number;
  readonly lanes: number;
  readonly salt: Buffer;
  readonly tag: Buffer;
}

/** `work` is the memory times the passes. One check at that limit takes seconds, and every thread may be running one. */
export const ARGON2_LIMITS = { memory: 256 * 1024, work: 2048 * 1024, lanes: 64 } as const;

/** The minimum that OWASP's Password Storage Cheat Sheet recommends: 7 MiB with five passes. */
export const ARGON2_SOUND_WORK = 7168 * 5;

/** RFC 9106 section 3.1. */
export const MIN_KIB_PER_LANE = 8;

/** A salt has at least 8 bytes, and a tag at least 16. */
const PHC = /^\$argon2id\$v=19\$((?:[mtp]=[1-9]\d{0,9}[,$]){3})([+/A-Za-z0-9]{11,342})\$([+/A-Za-z0-9]{22,342})$/;

/**
 * Returns undefined unless the text is a complete hash. The three settings may be in any order, because libraries
 * differ.
 */
export function parseArgon2(hash: string): Argon2Hash | undefined {
  const [, settings, salt, tag] = PHC.exec(hash) ?? [];
  if (settings === undefined || salt === undefined || tag === undefined) return undefined;
  const setting = (name: string): number => Number(new RegExp(`${name}=(\\d+)`).exec(settings)?.[1]);
  const [memory, passes, lanes] = [setting('m'), setting('t'), setting('p')];
  if (!(passes > 0 && memory >= MIN_KIB_PER_LANE * lanes) || tag.length % 4 === 1) return undefined;
  return { memory, passes, lanes, salt: Buffer.from(salt, 'base64'), tag: Buffer.from(tag, 'base64') };
}

/** Describes the limit that a hash exceeds, if any. */
export function argon2Excess({ memory, passes, lanes }: Argon2Hash): string | undefined {
  if (memory > ARGON2_LIMITS.memory) return `needs too much memory: m may be at most ${ARGON2_LIMITS.memory} (256 MiB)`;
  if (memory * passes > ARGON2_LIMITS.work) return `takes too long: m times t may be at most ${ARGON2_LIMITS.work}`;
  return lanes > ARGON2_LIMITS.lanes ? `has too many lanes: p may be at most ${ARGON2_LIMITS.lanes}` : undefined;
}
