import type { Means } from '../../accounts/events/event.ts';
import type { Factor } from '../../accounts/factors/record.ts';
import { bareCode } from '../../accounts/factors/recovery-codes.ts';
import type { Visit } from '../reply.ts';

/**
 * Returns the kind of factor that a form was sent with. Recovery codes are recognised by being
 * longer than an app's codes.
 */
export function factorIn({ fields }: Visit): Means {
  if (fields.has('passkey')) return 'passkey';
  return bareCode(fields.get('code') ?? '').length > 8 ? 'recovery-code' : 'app';
}

export const describeFactor = (factor: Factor): { means: Means; detail?: string } =>
  factor.kind === 'passkey' ? { means: 'passkey', detail: factor.name } : { means: 'app' };
