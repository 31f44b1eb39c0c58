// Reads one text from the store without opening it as a gateway would, which can upgrade its schema or begin an epoch.
import { existsSync } from 'node:fs';
import type { StateConfig } from '../config/config.ts';
import { stateFile } from '../state/sqlite/state.ts';

export interface Whereabouts {
  /** SQLite's table, and Redis's hash. */
  readonly table: 'factors' | 'people';
  readonly query: string;
  readonly field: string;
}

/** Undefined also where the store or the table does not exist. */
export async function peek(state: StateConfig, { table, query, field }: Whereabouts): Promise<string | undefined> {
  if (state.type === 'redis') {
    const { createClient, handshake } = await import('../state/redis/client.ts');
    const client = createClient(state, 0);
    try {
      await handshake(client, state);
      return (await client.hget(state.prefix + table, field)) ?? undefined;
    } finally {
      client.disconnect();
    }
  }
  if (!existsSync(stateFile(state.folder))) return undefined;
  const db = (await import('./sqlite.ts')).openUnchanged(stateFile(state.folder));
  try {
    const hasTable = db.prepare('SELECT 1 FROM sqlite_schema WHERE name = ?').get(table) !== undefined;
    return hasTable ? db.prepare(query).pluck().get()?.toString() : undefined;
  } finally {
    db.close();
  }
}
