import { hash } from 'node:crypto';
import type { Identity } from '../../accounts/identity.ts';
import type { GateRequest } from '../../http/request.ts';

/** The X-Progress-ID by which a client names its upload. */
export function idOf({ headers, target, sent = target }: GateRequest): string | undefined {
  const id = headers['x-progress-id'] ?? new URLSearchParams(sent.search).get('X-Progress-ID');
  return typeof id === 'string' && /^[\da-z]{32}$/i.test(id) ? id : undefined;
}

/** The uploader is part of the key, so that nobody else can read or overwrite a report. */
export function keyOf(id: string, identity: Identity | undefined, address: string): string {
  return hash('sha256', JSON.stringify([id, identity ? [identity.source, identity.user] : address]), 'base64url');
}
