import { LRUCache } from 'lru-cache';
import type { Clock } from '../../clock.ts';
import { PROGRESS_MS, type Progress, type UploadLedger } from '../ledgers.ts';

/** The ledger of one process. */
export function memoryUploads(clock: Clock): UploadLedger {
  const reports = new LRUCache<string, { progress: Progress; until: number }>({ max: 10_000 });
  return {
    report: (key, progress) => void reports.set(key, { progress, until: clock() + PROGRESS_MS }),
    find(key) {
      const report = reports.get(key);
      return report && report.until > clock() ? report.progress : undefined;
    },
  };
}
