import type { z } from 'zod';
import type { BindLedger } from '../bind-ledger.ts';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/config.ts';
import type { BackendDefinition } from '../config/modules.ts';
import type { Eventually } from '../eventually.ts';
import type { Logger } from '../log/logger.ts';
import type { PasswordVerifier } from '../passwords/verifier.ts';
import type { Probe } from '../probe.ts';
import type { Backend } from './backend.ts';
import type { Histories } from './history.ts';

export interface BackendDeps {
  readonly log: Logger;
  readonly clock: Clock;
  readonly verifier: PasswordVerifier;
  /** A gateway passes its own histories, so that they survive its reloads. */
  readonly histories?: Histories;
  /** The routes decide which Digest algorithms a new password needs. */
  readonly routes?: Config['routes'];
  /** Whether to recover a file whose last write was interrupted. Read-only commands leave the file unchanged. */
  readonly recovers?: boolean;
  /** Present in a gateway whose throttle is on. */
  readonly passwordMemory?: PasswordMemory;
}

/**
 * The ledgers in which all workers and nodes record the passwords that a directory has refused. `window` is how long a
 * refusal is kept, in milliseconds.
 */
export interface PasswordMemory {
  readonly ledgers: { readonly binds: BindLedger; readonly nonces: { key(): Eventually<string> } };
  readonly window: number;
}

/** The keys that every backend has, beside those of its own schema. */
export interface CommonKeys {
  readonly type: string;
  readonly id?: string;
}

/** One type of backend. All modules are loaded for every configuration, so `open` must import any large library lazily. */
export interface BackendModule<Schema extends z.ZodObject = z.ZodObject, Resolved extends object = object>
  extends BackendDefinition<Schema, Resolved> {
  /** Throws a TicketgateError that names the cause if a file cannot be read. Broken lines are only logged. */
  open(name: string, config: Resolved & CommonKeys, deps: BackendDeps): Promise<Backend>;
  /** Returns the probes that `ticketgate doctor` runs for this backend. */
  probes?(name: string, config: Resolved & CommonKeys): Promise<Probe[]>;
}

/** Infers the module's types from its schema and its `resolve`. */
export function defineBackend<Schema extends z.ZodObject, Resolved extends object>(
  module: BackendModule<Schema, Resolved>,
): BackendModule<Schema, Resolved> {
  return module;
}
