import type { GateRequest } from '../../http/request.ts';
import type { Progress, UploadLedger } from '../../state/ledgers.ts';
import type { Admission, Exchange } from '../handler.ts';
import { idOf, keyOf } from './upload-key.ts';

const REPORT_MS = 250;

export type TrackUpload = (exchange: Exchange, request: GateRequest, admission: Admission) => void;

/** Reports to the ledger how much of a request's body has arrived, if the request has an X-Progress-ID. */
export function createUploadTracker(ledger: UploadLedger): TrackUpload {
  return (exchange, request, { identity }) => {
    const id = idOf(request);
    const { req, res } = exchange;
    if (id === undefined || res.destroyed) return;
    const key = keyOf(id, identity, request.address);
    const announced = Number(request.headers['content-length']) || undefined;

    async function report(ended: boolean): Promise<void> {
      const { received } = exchange;
      const tooLarge = res.statusCode === 413;
      const whole = !tooLarge && (req.readableEnded || received === announced) && req.complete;
      const progress: Progress = whole
        ? { state: 'done', size: announced ?? received, received }
        : { state: ended ? 'error' : 'uploading', size: announced, received, status: tooLarge ? 413 : undefined };
      try {
        await ledger.report(key, progress);
      } catch {
        // If the store is down, the upload goes on without reports. A client that asks for the progress is told of the
        // outage.
      }
    }

    const timer = setInterval(report, REPORT_MS, false).unref();
    res.once('close', () => {
      clearInterval(timer);
      void report(true);
    });
    void report(false);
  };
}
