import type { Admission, Trial } from '../handlers/handler.ts';
import type { GateRequest } from '../http/request.ts';
import { type Decision, decide } from './decide.ts';
import { forRecheck } from './recheck-request.ts';
import type { Router } from './router.ts';

/** Decides a further request that an admitted client might send, without handling that request. */
export async function tryRequest(router: Router, request: GateRequest, earlier: Admission): Promise<Trial> {
  const decision = await decide(router, forRecheck(request, earlier));
  const isAdmitted = decision.kind === 'admit';
  const identity = earlier.identity ?? (isAdmitted ? decision.identity : undefined);
  const responseHeaders = [...(earlier.responseHeaders ?? []), ...(earnedHeaders(decision) ?? [])];
  return { isAdmitted, admission: { ...earlier, identity, responseHeaders } };
}

/** The decision may have used up a hand-off. The cookie of the new session must then reach the client. */
function earnedHeaders(decision: Decision): readonly string[] | undefined {
  if (decision.kind === 'admit') return decision.responseHeaders;
  const hasSession = decision.reason === 'forbidden' || decision.reason === 'second-factor-required';
  return hasSession && decision.ticket ? decision.headers : undefined;
}
