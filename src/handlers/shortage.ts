import { closeSync, openSync } from 'node:fs';
import { isIPv4 } from 'node:net';
import { devNull } from 'node:os';
import { codeOf } from '../errors.ts';

const EXHAUSTED = new Set(['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS', 'EAI_MEMORY']);

/**
 * Whether an error means that this machine lacks descriptors, memory or ports. Such an error says nothing about an
 * upstream's health.
 */
export function isLocalShortage(error: unknown): boolean {
  // A name with several addresses gives an error for each.
  const errors: unknown[] = error instanceof AggregateError ? error.errors : [error];
  if (errors.some((each) => EXHAUSTED.has(codeOf(each) ?? '') || lacksLocalPort(each))) return true;
  // A resolver that has run out of file descriptors may report that the name is unknown.
  return error instanceof Error && 'syscall' in error && error.syscall === 'getaddrinfo' && !canOpenFile();
}

/**
 * Only IPv4 counts. For an IPv6 address the same code usually means that this machine has no IPv6, so the server really
 * is unreachable.
 */
function lacksLocalPort(error: unknown): boolean {
  if (!(error instanceof Error && 'address' in error)) return false;
  return codeOf(error) === 'EADDRNOTAVAIL' && isIPv4(String(error.address));
}

function canOpenFile(): boolean {
  try {
    closeSync(openSync(devNull, 'r'));
    return true;
  } catch (error) {
    return !EXHAUSTED.has(codeOf(error) ?? '');
  }
}
