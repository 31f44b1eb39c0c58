import { PROGRESS_MS, type UploadLedger } from '../ledgers.ts';
import type { Connection } from './connection.ts';
import { type Keys, script } from './script.ts';

const REPORT = script('reportUpload', 'json', `redis.call('SET', keys[1], json, 'PX', ${PROGRESS_MS})`);
const FIND = script('findUpload', '', `return redis.call('GET', keys[1])`);

function uploadKey(key: string): Keys {
  return ({ live }) => [`${live}upload:${key}`];
}

export function redisUploads(db: Connection): UploadLedger {
  return {
    report: async (key, progress) => void (await db.run(REPORT, uploadKey(key), JSON.stringify(progress))),
    find: async (key) => JSON.parse((await db.run<string | null>(FIND, uploadKey(key))) ?? 'null') ?? undefined,
  };
}
