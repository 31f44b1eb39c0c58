import type { RouteConfig } from '../../config/route-config.ts';
import { isGetOrHead } from '../../http/methods.ts';
import { refusal } from '../../reasons.ts';
import type { Progress, UploadLedger } from '../../state/ledgers.ts';
import { answersFor, ONLY_GET } from '../answer.ts';
import type { Handler } from '../handler.ts';
import { idOf, keyOf } from './upload-key.ts';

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
