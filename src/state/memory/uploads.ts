import { boundedCache } from '../../bounded-cache.ts';
import type { Clock } from '../../clock.ts';
import { PROGRESS_MS, type Progress, type UploadLedger } from '../ledgers.ts';

/** Keeps the progress of uploads in the memory of one process. */
export function memoryUploads(clock: Clock): UploadLedger {
  const reports = boundedCache<string, { progress: Progress; until: number }>(10_000);
  return {
    report: (key, progress) => void reports.set(key, { progress, until: clock() + PROGRESS_MS }),
    find(key) {
      const report = reports.get(key);
      return report && report.until > clock() ? report.progress : undefined;
    },
  };
}
