import type { Clock } from '../../clock.ts';
import type { Ledgers } from '../ledgers.ts';
import { memoryAddresses } from './addresses.ts';
import { memoryBinds } from './binds.ts';
import { MemoryGuesses } from './guesses.ts';
import { MemoryNonces } from './nonces.ts';
import { memoryUploads } from './uploads.ts';

export function memoryLedgers(clock: Clock): Ledgers {
  return {
    nonces: new MemoryNonces(clock),
    guesses: new MemoryGuesses(clock),
    addresses: memoryAddresses(),
    binds: memoryBinds(clock),
    uploads: memoryUploads(clock),
  };
}
