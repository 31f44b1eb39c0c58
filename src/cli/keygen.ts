import { randomBytes } from 'node:crypto';

/**
 * Prints a random key in hex, which needs no quoting in YAML, a shell or an environment file, and never begins with a dash.
 */
export function keygen(): void {
  process.stdout.write(`${randomBytes(32).toString('hex')}\n`);
}
