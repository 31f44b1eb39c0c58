import { hash } from 'node:crypto';
import type { Identity } from '../../accounts/identity.ts';
import type { RouteConfig } from '../../config/route-config.ts';
import { isGetOrHead } from '../../http/methods.ts';
import type { GateRequest } from '../../http/request.ts';
import { refusal } from '../../reasons.ts';
import type { Progress, UploadLedger } from '../../state/ledgers.ts';
import { answersFor, ONLY_GET } from '../answer.ts';
import type { Admission, Exchange, Handler } from '../handler.ts';

const REPORT_MS = 250;

export type TrackUpload = (exchange: Exchange, request: GateRequest, admission: Admission) => void;

function idOf({ headers, target, sent = target }: GateRequest): string | undefined {
  const id = headers['x-progress-id'] ?? new URLSearchParams(sent.search).get('X-Progress-ID');
  return typeof id === 'string' && /^[\da-z]{32}$/i.test(id) ? id : undefined;
}

/** The uploader is part of the key, so that nobody else can read or overwrite a report. */
function keyOf(id: string, identity: Identity | undefined, address: string): string {
  return hash('sha256', JSON.stringify([id, identity ? [identity.source, identity.user] : address]), 'base64url');
}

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

const FORMATS = {
  json: {
    type: 'application/json',
    render: (progress?: Progress) => JSON.stringify(progress ?? { state: 'starting' }),
  },
  xml: {
    type: 'text/xml',
    render: (progress?: Progress) =>
      progress === undefined || progress.state === 'error'
        ? 'not in progress'
        : `<?xml version="1.0" encoding="iso-8859-1"?><upload><size>${progress.size ?? 0}</size><received>${progress.received}</received></upload>`,
  },
};

export function createProgress(route: RouteConfig, format: keyof typeof FORMATS, ledger: UploadLedger): Handler {
  const send = answersFor(route);
  const { type, render } = FORMATS[format];
  return {
    async handle(exchange, request, admission) {
      if (!isGetOrHead(request.method)) return exchange.refuse(ONLY_GET);
      const id = idOf(request);
      if (id === undefined) return exchange.refuse(refusal('bad-progress-id'));
      const { identity } = admission;
      const own = identity && (await ledger.find(keyOf(id, identity, request.address)));
      const body = Buffer.from(render(own ?? (await ledger.find(keyOf(id, undefined, request.address)))));
      send(exchange, admission, { status: 200, headers: ['Content-Type', type, 'Cache-Control', 'no-store'], body });
    },
  };
}
