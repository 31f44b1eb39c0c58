import type { ServerResponse } from 'node:http';
import type { Identity } from '../accounts/identity.ts';
import type { Eventually } from '../eventually.ts';
import type { Admission } from '../handlers/handler.ts';
import type { GateRequest } from '../http/request.ts';
import { type Refusal, refusal } from '../reasons.ts';
import { forRecheck } from './recheck-request.ts';

const RECHECK_MS = 1000;

const isSameAccount = (one: Identity | undefined, other: Identity | undefined): boolean =>
  one?.user === other?.user && one?.source === other?.source;

interface Stream {
  readonly res: ServerResponse;
  refuse(refusal: Refusal): void;
}

/** Rechecks open WebSockets, event streams and shared downloads every second, and cuts those that are no longer admitted. */
export class StreamWatch {
  readonly #decide: (request: GateRequest) => Eventually<Admission | Refusal>;

  /** `decide` must use the current configuration, which after a reload differs from the one that admitted the stream. */
  constructor(decide: (request: GateRequest) => Eventually<Admission | Refusal>) {
    this.#decide = decide;
  }

  watch(stream: Stream, request: GateRequest, admission: Admission): void {
    if (stream.res.destroyed) return;
    const { identity } = admission;
    const repeated = forRecheck(request, admission);
    let open = true;
    const timer = setTimeout(async () => {
      const decision = await this.#decide(repeated);
      if (!open) return;
      if (decision.kind === 'admit' && isSameAccount(decision.identity, identity)) timer.refresh();
      else
        stream.refuse(refusal('access-ended', decision.kind === 'refuse' ? decision.reason : 'the identity differs'));
    }, RECHECK_MS).unref();
    stream.res.once('close', () => {
      open = false;
      clearTimeout(timer);
    });
  }
}
