// Reads values from the store without changing it. Opening it as a gateway does could upgrade its schema or begin a new
// epoch.
import { existsSync } from 'node:fs';
import type { Database } from 'better-sqlite3';
import type { RedisConfig, StateConfig } from '../config/config.ts';
import { stateFile } from '../state/sqlite/state.ts';

export interface StoreLocation {
  /** The name of the table in SQLite, and of the hash in Redis. */
  readonly table: 'factors' | 'people';
  readonly query: string;
  readonly field: string;
}

/** Reads one value. The result is undefined if the value, the table or the store does not exist. */
export function peek(state: StateConfig, { table, query, field }: StoreLocation): Promise<string | undefined> {
  return state.type === 'redis'
    ? inRedis(state, table, [field]).then(([text]) => text)
    : inSqlite(state.folder, table, (db) => db.prepare(query).pluck().get()?.toString());
}

/** Does the same as `peek` for several keys of one table. */
export async function peekTexts(state: StateConfig, table: 'acme', keys: string[]): Promise<(string | undefined)[]> {
  if (state.type === 'redis') return inRedis(state, table, keys);
  const texts = await inSqlite(state.folder, table, (db) => {
    const select = db.prepare(`SELECT text FROM ${table} WHERE key = ?`).pluck();
    return keys.map((key) => select.get(key)?.toString());
  });
  return texts ?? [];
}

async function inRedis(state: RedisConfig, hash: string, fields: string[]): Promise<(string | undefined)[]> {
  const { createClient, handshake } = await import('../state/redis/client.ts');
  const client = createClient(state, 0);
  try {
    await handshake(client, state);
    return (await client.hmget(state.prefix + hash, ...fields)).map((text) => text ?? undefined);
  } finally {
    client.disconnect();
  }
}

async function inSqlite<Found>(
  folder: string,
  table: string,
  read: (db: Database) => Found,
): Promise<Found | undefined> {
  if (!existsSync(stateFile(folder))) return undefined;
  const db = (await import('./sqlite.ts')).openUnchanged(stateFile(folder));
  try {
    const hasTable = db.prepare('SELECT 1 FROM sqlite_schema WHERE name = ?').get(table) !== undefined;
    return hasTable ? read(db) : undefined;
  } finally {
    db.close();
  }
}
